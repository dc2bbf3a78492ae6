// What the contributor is about to give: a file with its options and how it was read, or the word that it has none.
import { useRef, useState } from 'preact/hooks'
import { isCancelled, type Link, messageOf } from './link.js'
import { carriedOver, type Entries, optionsOf } from './options.js'
import { afterPress } from './pressing.js'
import type { Reading } from './tasks.js'

/** What can be sent. There is a new one whenever anything has changed. Without a reading, it is "We have none". */
export interface Answer {
  readonly reading?: Reading
}

interface Choice {
  readonly file: File
  /** Counts the files chosen. */
  readonly number: number
  /** The options that were set when this file was chosen. */
  readonly inherited: Entries
}

interface State {
  readonly choice?: Choice | undefined
  readonly entries: Entries
  readonly isReading?: boolean
  /** While a file is read again with other options, these three are still those of the last time. */
  readonly reading?: Reading
  readonly problem?: string
  readonly answer?: Answer | undefined
  /** The options have been changed, and the problem is the same. */
  readonly isSameProblem?: boolean
}

export interface Draft extends State {
  take(files: readonly File[]): void
  /** Notes what a field of the options now holds. */
  enter(key: string, value: string): void
  /** Reads the file again, if the options have changed. */
  apply(): void
  /** Also empties the form. */
  clearOptions(): void
  sayNone(): void
  /** The state once the file has been read with the latest options. */
  settled(): Promise<State>
}

const SEVERAL = 'Several files were dropped. Put all your rows in one file, and drop that.'

export function useDraft(link: Link, columns: readonly string[]): Draft {
  const [state, setState] = useState<State>({ entries: {} })
  const latest = useRef<Promise<State>>(Promise.resolve(state))
  const chosen = useRef(0)
  const options = useRef({ entered: state.entries, applied: state.entries }).current

  async function read(choice: Choice, entries: Entries): Promise<State> {
    try {
      const reading = await link.call('read', { file: choice.file, options: optionsOf(entries, columns) })
      return { choice, entries, reading, answer: reading.figures && { reading } }
    } catch (error) {
      if (isCancelled(error)) return { choice, entries }
      const problem = messageOf(error)
      return { choice, entries, problem, isSameProblem: choice === state.choice && problem === state.problem }
    }
  }

  /** Shows `meanwhile` and then what `work` gives, unless other work has begun. */
  function begin(meanwhile: State, work = async (): Promise<State> => meanwhile): void {
    link.cancel()
    options.entered = meanwhile.entries
    options.applied = meanwhile.entries
    const own = work()
    latest.current = own
    const show = async (next: State): Promise<void> => {
      await afterPress()
      if (latest.current === own) setState(next)
    }
    void show(meanwhile).then(async () => show(await own))
  }

  function start(file: File, entries: Entries, inherited: Entries): void {
    const choice = { file, number: ++chosen.current, inherited }
    begin({ choice, entries, isReading: true }, () => read(choice, entries))
  }

  const { choice } = state
  function apply(): void {
    const { entered: entries, applied } = options
    if (choice && entries !== applied)
      begin({ ...state, entries, isReading: true }, () => read(choice, entries))
  }

  return {
    ...state,
    take([file, second]) {
      const { entered } = options
      if (second) begin({ entries: entered, problem: SEVERAL })
      else if (file) start(file, carriedOver(entered), entered)
    },
    enter(key, value) {
      if (value !== (options.entered[key] ?? '')) options.entered = { ...options.entered, [key]: value }
    },
    apply,
    clearOptions() {
      if (choice) start(choice.file, {}, {})
    },
    sayNone: () => begin({ entries: options.entered, answer: {} }),
    settled() {
      // Not every way of pressing a button ends the typing in a field.
      apply()
      return latest.current
    },
  }
}
