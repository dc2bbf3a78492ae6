// What the steps have in common.
import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'

export const formatTime = (date: Date, hasSeconds = false): string =>
  date.toLocaleString('en-GB', {
    day: 'numeric',
    month: 'long',
    year: 'numeric',
    hour: '2-digit',
    minute: '2-digit',
    second: hasSeconds ? '2-digit' : undefined,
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

export function Problem(props: {
  title: string
  message: ComponentChildren
  children?: ComponentChildren
}): VNode {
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
