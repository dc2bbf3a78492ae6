// What the page's worker does. Only it holds the signing key and the figures that are encrypted.
import { invalidArgument, MheError, printable } from '../../../../protocols/base/errors.js'
import { checkProcessor } from '../../../../protocols/ring/kernel.js'
import type { Inputs } from '../../../circuits/values.js'
import type { Contributor } from '../../../jobs/invited/contributor.js'
import { Invitation } from '../../../jobs/invited/invitation.js'
import type { Receipt } from '../../../jobs/invited/upload.js'
import type { RowCounts } from '../../../tables/left-out.js'
import type { TableOptions } from '../../../tables/options.js'
import { markWarnings } from '../../../tables/remarks.js'
import { choose } from '../../browser/disk.js'
import { TOO_OLD } from './too-old.js'

export interface Context {
  readonly signal: AbortSignal
  onProgress(done: number, total: number): void
}

export interface About {
  readonly job: string
  readonly inviter: string
  readonly url: string | undefined
  readonly closesAt: Date
  readonly consent: readonly string[]
  readonly columns: readonly string[]
}

export interface Reading {
  readonly rows: RowCounts
  readonly notes: readonly string[]
  /** The lines of a table. */
  readonly figures: readonly string[]
}

let invitation: Invitation | undefined
let contributor: Contributor | undefined
let inputs: Inputs | undefined

const given = <T>(value: T | undefined): T => value ?? invalidArgument('An earlier step is not done.')

function checkBrowser(): void {
  try {
    checkProcessor()
    const needed = [
      crypto.getRandomValues,
      structuredClone,
      [].toSorted,
      DecompressionStream,
      TextDecoderStream,
    ]
    if (needed.every((each) => typeof each === 'function')) return
  } catch {}
  throw new MheError('UNAVAILABLE', TOO_OLD)
}

export const tasks = {
  async open(json: string): Promise<About> {
    checkBrowser()
    invitation = await Invitation.open(json)
    const { job, inviter, url, closesAt, consent } = invitation
    return {
      job: printable(job.name),
      inviter,
      url,
      closesAt,
      consent: consent.split('\n').map(printable),
      columns: [...new Set(job.columns)],
    }
  },

  /** Gives the contributor's name. */
  async enter(code: string): Promise<string> {
    contributor = given(invitation).contributor(code)
    return printable(contributor.name)
  },

  /** The inputs are read now and kept, so a later change to the file is never sent unseen. */
  async read(
    { file, options }: { file: File; options: TableOptions },
    { signal }: Context,
  ): Promise<Reading> {
    inputs = undefined
    const { job } = given(invitation)
    const path = choose(file)
    const read = await job.read(path, { ...options, signal })
    const { rows, notes, warnings, text } = await job.preview(path, { ...options, signal })
    inputs = read.inputs
    // The first note gives the number of rows again.
    return {
      rows,
      notes: markWarnings(notes.slice(1), warnings).map(printable),
      figures: text().map(printable),
    }
  },

  encrypt: (_: undefined, context: Context): Promise<Uint8Array> =>
    given(contributor).encrypt(given(inputs), context),

  send: (bytes: Uint8Array, { signal }: Context): Promise<Receipt> =>
    given(contributor).send(bytes, { signal }),
}

export type Tasks = typeof tasks
