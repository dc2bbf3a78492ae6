// Takes the personal code. The field is gone once the worker has the key.
import type { VNode } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { isCancelled, messageOf } from './link.js'
import type { Props } from './page.js'
import { Focused, Problem } from './parts.js'

export function CodeStep({
  link,
  about,
  name,
  onName,
}: Props & { name: string | undefined; onName(name: string): void }): VNode {
  const field = useRef<HTMLInputElement>(null)
  const [problem, setProblem] = useState<string>()

  async function enter(event: Event): Promise<void> {
    event.preventDefault()
    setProblem(undefined)
    try {
      const entered = await link.call('enter', field.current?.value ?? '')
      // A browser may keep what a field holds when it goes.
      if (field.current) field.current.value = ''
      onName(entered)
    } catch (error) {
      if (isCancelled(error)) return
      setProblem(messageOf(error))
      field.current?.focus()
    }
  }

  if (name !== undefined) {
    return (
      <Focused>
        <p>
          You are contributing as <strong>{name}</strong>.
        </p>
        <p class="hint">If that is not you, close this page and tell {about.inviter}.</p>
      </Focused>
    )
  }
  return (
    <form onSubmit={enter}>
      <label for="code">Personal code</label>
      <p class="hint" id="code-hint">
        Type or paste the code that {about.inviter} gave you. It has 8 groups of 4 characters. This page
        neither stores nor sends it.
      </p>
      <div class="row">
        <input
          id="code"
          ref={field}
          type="text"
          maxLength={200}
          autocomplete="off"
          autocapitalize="none"
          spellcheck={false}
          aria-describedby={problem ? 'problem' : 'code-hint'}
          aria-invalid={problem !== undefined}
        />
        <button type="submit" class="primary">
          Continue
        </button>
      </div>
      {problem && <Problem title="That code does not work" message={problem} />}
    </form>
  )
}
