// Takes the file, or the word that there is none, and shows how it was read.
import type { VNode } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import { printable, quote } from '../../../../protocols/base/errors.js'
import { counted } from '../../../analyses/words.js'
import type { Draft } from './draft.js'
import { KeptOptions, Notes, OwnFigures } from './findings.js'
import { Message, OptionsForm } from './options-form.js'
import { Focused, Problem } from './parts.js'
import type { About } from './tasks.js'

interface Props {
  readonly about: About
  readonly draft: Draft
}

function Outcome({ draft: { reading, problem, isSameProblem }, about: { inviter } }: Props): VNode | null {
  if (problem)
    return (
      <Problem title="The file cannot be used yet" message={<Message text={problem} inviter={inviter} />}>
        {isSameProblem && (
          <p>The file was read again with your change to the options, and that did not help.</p>
        )}
      </Problem>
    )
  if (!reading) return null
  const { notes, figures } = reading
  if (!figures)
    return (
      <Problem
        title="This file has no figures to give"
        message="No row of it adds anything to the result, so it cannot be sent. It may be a blank template, or the wrong file or sheet. If you truly have no such rows, press “We have none” above."
      >
        {notes.length > 0 && <Notes notes={notes} inviter={inviter} />}
      </Problem>
    )
  return (
    <>
      {notes.length > 0 && (
        <div class="box caution" id="notes">
          <h3>Please check</h3>
          <Notes notes={notes} inviter={inviter} />
        </div>
      )}
      <OwnFigures {...figures} />
    </>
  )
}

function None({ noneConsent, needsAll, inviter }: About): VNode {
  return (
    <Focused class="box caution">
      <h3>Your answer is “We have none”</h3>
      <p>{noneConsent}</p>
      {needsAll && (
        <p>This survey needs figures from everyone invited, so it will have no result. Tell {inviter} too.</p>
      )}
      <p>Give this answer in step 4, or choose a file after all.</p>
    </Focused>
  )
}

/** A file may be dropped anywhere. The browser would otherwise leave the page to show it. Gives whether one is over the page. */
function useDrop(take: ((files: File[]) => void) | undefined): boolean {
  const [isOver, setOver] = useState(false)
  useLayoutEffect(() => {
    const onDrag = (event: DragEvent): void => {
      if (!event.dataTransfer?.types.includes('Files')) return
      event.preventDefault()
      setOver(event.type === 'dragover' && take !== undefined)
      if (event.type === 'drop') take?.([...event.dataTransfer.files])
    }
    const types = ['dragover', 'dragleave', 'drop'] as const
    for (const type of types) addEventListener(type, onDrag)
    return () => {
      for (const type of types) removeEventListener(type, onDrag)
    }
  })
  return isOver
}

export function FileStep({ about, draft, isLocked }: Props & { isLocked: boolean }): VNode {
  const { columns } = about
  const { choice, reading, answer, isReading = false } = draft
  const isOver = useDrop(isLocked ? undefined : draft.take)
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
            draft.take([...(input.files ?? [])])
            // So that the same file, once mended, can be chosen again.
            input.value = ''
          }}
        />
      </label>
      {answer && !answer.reading ? (
        <None {...about} />
      ) : (
        <p class="hint">
          No rows to give? Answer{' '}
          <button type="button" class="link" onClick={draft.sayNone}>
            We have none
          </button>
        </p>
      )}
      {/* A browser that translates a page sends its text away. */}
      <p role="status" class="status" translate={false}>
        {isReading
          ? `Reading ${name}…`
          : reading &&
            `${name}: ${reading.rows.used.toLocaleString('en-US')} of ${counted(reading.rows.read, 'row')} used.`}
      </p>
      <div aria-busy={isReading} translate={false}>
        <KeptOptions draft={draft} about={about} />
        <Outcome draft={draft} about={about} />
      </div>
      {choice && <OptionsForm key={choice.number} columns={columns} draft={draft} />}
    </fieldset>
  )
}
