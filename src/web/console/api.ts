// What the console's page and its server say to each other. A call is a POST of JSON to /api/NAME.
import type { SiteOffering } from '../../jobs/operator/client.js'
import type { PolicyFile, WaitingJob } from '../../jobs/policy/site.js'
import type { Overview } from '../../nodes/operator/overview.js'

export interface JobView {
  readonly id: string
  readonly name: string
  readonly state: 'waiting' | 'running' | 'paused' | 'done' | 'failed' | 'cancelled' | 'not run'
  /** Its progress and advice, as `mhe status` words them. */
  readonly text: string
  readonly done: number
  readonly total: number
  readonly endedMs?: number | undefined
}

export interface StatusView extends Overview {
  readonly jobs: readonly JobView[]
}

export type Field = string | readonly string[] | { readonly [name: string]: Field }

/** The form's fields, or the text of a job file. */
export type Draft = { readonly fields: Readonly<Record<string, Field>> } | { readonly source: string }

export interface Verdict {
  readonly source: string
  readonly error?: string | undefined
  readonly reveals?: string | undefined
  /** What the sites would say, by the policies that they have announced. */
  readonly refusals: readonly string[]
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
  readonly about: string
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
  tables(request: Nothing): { members: readonly string[]; sites: readonly SiteOffering[] }
  check(request: Draft): Verdict
  save(request: Draft): Download
  ask(request: Draft): { id: string }
  source(request: { id: string }): string
  resume(request: { id: string }): null
  cancel(request: { id: string }): null
}

export interface MemberApi extends CommonApi {
  /** Null without a policy. */
  waiting(request: Nothing): readonly WaitingJob[] | null
  decide(request: { id: string; isApproved: boolean }): null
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
