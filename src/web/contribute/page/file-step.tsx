// Takes the file, and shows how it was read. It is read again whenever an option changes.
import type { VNode } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import { printable, quote } from '../../../../protocols/base/errors.js'
import { isCancelled, messageOf } from './link.js'
import { type Entries, optionsOf } from './options.js'
import { OptionsForm, Remedies } from './options-form.js'
import type { Props } from './page.js'
import { Problem } from './parts.js'
import type { Reading } from './tasks.js'

interface Choice {
  readonly file: File
  readonly entries: Entries
  /** Counts the files chosen. */
  readonly number: number
}

function Findings({ rows, notes, figures }: Reading): VNode {
  return (
    <>
      {notes.length > 0 && (
        <div class="box caution">
          <h3>Please check</h3>
          <ul>
            {notes.map((note) => (
              <li key={note}>
                {note}
                <Remedies message={note} />
              </li>
            ))}
          </ul>
        </div>
      )}
      {figures.length > 0 && (
        <>
          <h3 id="figures">Your own figures</h3>
          <p class="hint">
            From your {rows.used} row(s) alone, for you to check. They leave this computer only once
            encrypted.
          </p>
          {/* biome-ignore lint/a11y/noNoninteractiveTabindex: It scrolls sideways, also by keyboard. */}
          <figure class="scroll" tabIndex={0} aria-labelledby="figures">
            <pre>{figures.join('\n')}</pre>
          </figure>
        </>
      )}
    </>
  )
}

export function FileStep({
  link,
  about: { columns },
  isLocked,
  onReading,
}: Props & { isLocked: boolean; onReading(reading: Reading | undefined): void }): VNode {
  const [choice, setChoice] = useState<Choice>()
  const [outcome, setOutcome] = useState<Reading | string>()
  const [isReading, setReading] = useState(false)
  const [isOver, setOver] = useState(false)

  async function read(next: Choice): Promise<void> {
    link.cancel()
    setChoice(next)
    setReading(true)
    onReading(undefined)
    try {
      const reading = await link.call('read', { file: next.file, options: optionsOf(next.entries, columns) })
      setOutcome(reading)
      onReading(reading)
    } catch (error) {
      if (isCancelled(error)) return
      setOutcome(messageOf(error))
    }
    setReading(false)
  }

  function take([file, second]: readonly File[]): void {
    if (!file || isLocked) return
    if (second) {
      link.cancel()
      setChoice(undefined)
      setReading(false)
      onReading(undefined)
      setOutcome('Several files were dropped. Put all your rows in one file, and drop that.')
      return
    }
    // Options suit one file only, and its rows may have moved since they were numbered.
    const entries = file.name === choice?.file.name ? { ...choice.entries, totals: '' } : {}
    setOutcome(undefined)
    void read({ file, entries, number: (choice?.number ?? 0) + 1 })
  }

  // A file may be dropped anywhere. The browser would otherwise leave the page to show it.
  useLayoutEffect(() => {
    const onDrag = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes('Files')) return
      event.preventDefault()
      setOver(event.type === 'dragover' && !isLocked)
      if (event.type === 'drop') take([...event.dataTransfer.files])
    }
    const types = ['dragover', 'dragleave', 'drop'] as const
    for (const type of types) addEventListener(type, onDrag)
    return () => {
      for (const type of types) removeEventListener(type, onDrag)
    }
  })

  const name = printable(choice?.file.name ?? '')
  return (
    <fieldset disabled={isLocked} class="plain" aria-labelledby="step-3">
      <p id="file-hint">
        A CSV or Excel (.xlsx) file with a row of headings and the column{columns.length > 1 && 's'}{' '}
        {columns.map((column) => quote(column, 200)).join(', ')}. Other columns may stay in it.
      </p>
      <label class={isOver ? 'drop over' : 'drop'}>
        <span class="button">{choice ? 'Choose another file' : 'Choose a file'}</span>
        <span class="muted"> or drop it here</span>
        <input
          id="file"
          type="file"
          aria-describedby="file-hint"
          onChange={({ currentTarget: input }) => {
            take([...(input.files ?? [])])
            // So that the same file, once mended, can be chosen again.
            input.value = ''
          }}
        />
      </label>
      {/* A browser that translates a page sends its text away. */}
      <p role="status" class="status" translate={false}>
        {isReading
          ? `Reading ${name}…`
          : typeof outcome === 'object' &&
            `${name}: ${outcome.rows.used} of ${outcome.rows.read} row(s) are used.`}
      </p>
      <div aria-busy={isReading} translate={false}>
        {typeof outcome === 'object' && <Findings {...outcome} />}
        {typeof outcome === 'string' && (
          <Problem title="The file cannot be used yet" message={outcome}>
            <Remedies message={outcome} />
          </Problem>
        )}
      </div>
      {choice && (
        <OptionsForm
          key={choice.number}
          columns={columns}
          entries={choice.entries}
          onChange={(entries) => read({ ...choice, entries })}
        />
      )}
    </fieldset>
  )
}
