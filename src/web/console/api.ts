// What the console's page and its server say to each other. A call is a POST of JSON to /api/NAME.
import type { AnalysisForm } from '../../analyses/define/form.js'
import type { BudgetStatement } from '../../jobs/budget/budgets.js'
import type { SiteOffering } from '../../jobs/operator/client.js'
import type { PolicyFile } from '../../jobs/policy/site.js'
import type { Overview } from '../../nodes/operator/overview.js'

/** The form's words for the fields that every job has. Advice uses them too. */
export const LABELS = {
  type: 'Kind of question',
  table: 'Table',
  answer: 'Answer',
  epsilon: 'Epsilon',
  minRows: 'Withhold counts below',
  sites: 'Sites that contribute',
  minContributors: 'Fewest sites to go ahead with',
}

/** The choices under `LABELS.answer`. */
export const ANSWERS = { exact: 'Exact', private: 'Private, with noise' }

/** Pairs of a heading and its text. */
export type Facts = readonly (readonly [string, string])[]

export interface JobView {
  readonly id: string
  readonly name: string
  readonly state: 'waiting' | 'running' | 'paused' | 'done' | 'failed' | 'cancelled' | 'not run'
  /** Its progress and advice, as `mhe status` words them. */
  readonly text: string
  readonly done: number
  readonly total: number
  readonly endedMs?: number | undefined
  /** It has ended in a way that running it again cannot change. */
  readonly isFinal: boolean
  readonly isRefused: boolean
}

/** What some sites would say to a job, by the policies that they have announced. */
export interface Refusal {
  /** With the remedy in the words of a job file, and in those of the form. */
  readonly inFile: string
  readonly inForm: string
  /** Too few sites are left for the job. */
  readonly isFatal: boolean
}

/** What follows from a job's file. */
export interface JobFacts {
  readonly question: Facts
  readonly refusals: readonly Refusal[]
}

export interface Asked {
  readonly id: string
  /** The job had ended before, so no site was asked. */
  readonly isRepeat: boolean
  readonly expiresMs?: number | undefined
}

export interface StatusView extends Overview {
  readonly jobs: readonly JobView[]
}

export type Field = string | readonly string[] | { readonly [name: string]: Field }

/** The form's fields, or the text of a job file. */
export type Draft = { readonly fields: Readonly<Record<string, Field>> } | { readonly source: string }

/** What is wrong with one field of a job file, or with several if the path is empty. */
export interface Fault {
  readonly path: readonly string[]
  /** In a plan, the analysis in which it was found. The field may be one that this inherits. */
  readonly analysis?: string | undefined
  readonly message: string
  /** Of an expression: its text before the place of the fault, and from there on. */
  readonly split?: readonly [string, string] | undefined
}

/** What is known of a private job before it is asked. */
export interface Cost {
  /** Its price, and the error to expect. */
  readonly forecast: readonly string[]
  /** What its sites have left, before it and after it. */
  readonly budgets: readonly string[]
}

export interface Verdict {
  readonly source: string
  /** Where the job is valid. */
  readonly job?: { readonly id: string; readonly name: string; readonly reveals: string | undefined }
  readonly cost?: Cost | undefined
  /** The columns that need bounds, if the form asks a private question. */
  readonly bounded: readonly string[]
  /** Where the job is not valid. */
  readonly error?: string
  readonly faults?: readonly Fault[]
  readonly refusals: readonly Refusal[]
}

/** A job that waits for approval. The three parts together are all of its consent text but the title. */
export interface Consent {
  readonly id: string
  readonly name: string
  readonly brief: Facts
  /** Of a plan: the name of each analysis, and what that opens. */
  readonly analyses: Facts
  readonly terms: readonly string[]
}

export interface AuditLine {
  readonly time: number
  readonly type: string
  readonly summary: string
  readonly details: Readonly<Record<string, string>>
  /** Of a question: its rounds and decryptions. */
  readonly steps?: readonly AuditLine[]
}

export interface ResultView {
  readonly stem: string
  readonly name: string
  readonly facts: Facts
  readonly timeMs: number
  readonly endings: readonly string[]
}

/** The server keeps it for one GET, since a browser sends no secret with a page or a download. */
export interface Download {
  readonly name: string
  readonly body: string | Uint8Array
  /** Shown as a page, and not saved. */
  readonly isInline?: boolean | undefined
}

type Nothing = Record<string, never>

interface CommonApi {
  hello(request: Nothing): { role: 'operator' | 'member'; node: string; session: string }
  status(request: Nothing): StatusView
  /** `of` is a job's id at the coordinator, and the stem of a result's files at a member. */
  file(request: { of: string; ending: string; isInline: boolean }): Download
}

export interface OperatorApi extends CommonApi {
  tables(request: Nothing): {
    members: readonly string[]
    sites: readonly SiteOffering[]
    analyses: readonly AnalysisForm[]
  }
  check(request: Draft): Verdict
  save(request: Draft): Download
  /** The report of a trial on made-up rows. */
  trial(request: Draft): Download
  ask(request: Draft): Asked
  /** Or why the console has no file of the job. */
  about(request: { id: string }): JobFacts | string
  source(request: { id: string }): string
  resume(request: { id: string }): null
  cancel(request: { id: string }): null
}

export interface MemberApi extends CommonApi {
  /** Null without a policy. */
  waiting(request: Nothing): readonly Consent[] | null
  decide(request: { id: string; isApproved: boolean }): null
  budgets(request: Nothing): readonly BudgetStatement[]
  policy(request: Nothing): PolicyFile | null
  audit(request: { page: number; onlyQuestions: boolean }): { lines: readonly AuditLine[]; pages: number }
  results(request: Nothing): readonly ResultView[]
}

/** The server's side of an API. Each checks its request. */
export type Routes<Api> = {
  readonly [Name in keyof Api]: Api[Name] extends (request: never) => infer Reply
    ? (request: unknown, signal: AbortSignal) => Promise<Reply>
    : never
}
