// What the page's worker does. Only it holds the signing key and the figures that are encrypted.
import { invalidArgument, MheError, printable } from '../../../../protocols/base/errors.js'
import { checkProcessor } from '../../../../protocols/ring/kernel.js'
import type { Inputs } from '../../../circuits/values.js'
import { IN_FULL, NONE_CONSENT } from '../../../jobs/invited/consent.js'
import type { Contributor } from '../../../jobs/invited/contributor.js'
import { Invitation } from '../../../jobs/invited/invitation.js'
import { type Head, type Receipt, readHead } from '../../../jobs/invited/upload.js'
import type { RowCounts } from '../../../tables/left-out.js'
import type { TableOptions } from '../../../tables/options.js'
import { markWarnings } from '../../../tables/remarks.js'
import { choose } from '../../browser/disk.js'
import { type Figures, figuresOf } from './figures.js'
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
  /** All that the result shows, with every exception. */
  readonly consentInFull: string
  readonly noneConsent: string
  /** There is no result unless everyone gives figures. */
  readonly needsAll: boolean
  readonly columns: readonly string[]
}

export interface Reading {
  /** Its name. */
  readonly file: string
  readonly rows: RowCounts
  readonly notes: readonly string[]
  /** Those of the notes that somebody should look at. */
  readonly warnings: readonly string[]
  /** There are none if no row adds anything to the result. */
  readonly figures: Figures | undefined
}

export interface Upload extends Pick<Head, 'number' | 'digest'> {
  readonly bytes: Uint8Array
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

function uploadOf(bytes: Uint8Array): Upload {
  const { number, digest } = readHead(bytes)
  return { bytes, number, digest }
}

/** What is wrong inside an invitation is said in words for those who write job files. */
function damaged(error: unknown): never {
  if (!MheError.from(error).code.startsWith('INVALID_')) throw error
  throw new MheError(
    'MALFORMED',
    'This invitation has been changed or damaged. Ask whoever invited you for a new copy of the file.',
  )
}

export const tasks = {
  async open(json: string): Promise<About> {
    checkBrowser()
    invitation = await Invitation.open(json).catch(damaged)
    const { job, inviter, url, closesAt, consent } = invitation
    const paragraphs = consent.split('\n').map(printable)
    const { sites = [], minContributors = sites.length } = job.definition
    return {
      job: printable(job.name),
      inviter,
      url,
      closesAt,
      consent: paragraphs.filter((text) => !text.startsWith(IN_FULL)),
      consentInFull: paragraphs.filter((text) => text.startsWith(IN_FULL)).join(' '),
      noneConsent: NONE_CONSENT,
      needsAll: minContributors === sites.length,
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
    const { rows, notes, warnings, ...read } = await job.read(choose(file), { ...options, signal })
    inputs = read.inputs
    return {
      file: file.name,
      rows,
      // The first note gives the number of rows again.
      notes: markWarnings(notes.slice(1), warnings).map(printable),
      warnings,
      figures: job.addsNothing(inputs) ? undefined : figuresOf(await job.ownResult(inputs)),
    }
  },

  encrypt: async (_: undefined, context: Context): Promise<Upload> =>
    uploadOf(await given(contributor).encrypt(given(inputs), context)),

  declareNone: async (_: undefined): Promise<Upload> => uploadOf(given(contributor).declareNone()),

  send: (bytes: Uint8Array, { signal }: Context): Promise<Receipt> =>
    given(contributor).send(bytes, { signal }),
}

export type Tasks = typeof tasks
