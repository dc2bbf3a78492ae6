// What the steps have in common.
import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'

export const formatTime = (date: Date): string =>
  date.toLocaleString('en-GB', {
    day: 'numeric',
    month: 'long',
    year: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    timeZoneName: 'short',
  })

export function Step(props: { number: number; title: string; children: ComponentChildren }): VNode {
  return (
    <section aria-labelledby={`step-${props.number}`}>
      <h2 id={`step-${props.number}`}>
        <span class="step">{props.number}</span> {props.title}
      </h2>
      {props.children}
    </section>
  )
}

export function Problem(props: { title: string; message: string; children?: ComponentChildren }): VNode {
  return (
    <div class="box problem" role="alert" id="problem">
      <h3>{props.title}</h3>
      <p>{props.message}</p>
      {props.children}
    </div>
  )
}

/** Takes the focus when it appears, in place of the control that it replaces. */
export function Focused(props: { class?: string; children: ComponentChildren }): VNode {
  const element = useRef<HTMLDivElement>(null)
  useEffect(() => element.current?.focus(), [])
  return (
    <div class={props.class} ref={element} tabIndex={-1}>
      {props.children}
    </div>
  )
}

/** Long enough for a dialog that asks where to save. */
const DOWNLOAD_MS = 600_000

/** `name` becomes a file's name on any system. */
export function saveFile(name: string, extension: string, content: Uint8Array | string): string {
  const link = document.createElement('a')
  link.download = `${[...name.replace(/[^\p{L}\p{M}\p{N}]+/gu, '-').replace(/^-|-$/g, '')].slice(0, 60).join('') || 'input'}.${extension}`
  link.href = URL.createObjectURL(new Blob([content as BlobPart], { type: 'application/octet-stream' }))
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_MS)
  return link.download
}
