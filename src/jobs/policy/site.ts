// A member that answers the operator's questions under a policy file, for as long as it runs.
import { resolve } from 'node:path'
import PQueue from 'p-queue'
import { Condition, scoped, sleep } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { ApprovalPolicy } from '../../../executor/options.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import type { Session } from '../../../protocols/session/session.js'
import { shortId } from '../../../protocols/session/signature.js'
import { needSumKey } from '../../../protocols/session/third-version.js'
import { openDataFile, readTextFile } from '../../tables/files/disk.js'
import { withoutPasswords } from '../../tables/programs/output.js'
import { describeBalance } from '../budget/balance.js'
import { Budgets } from '../budget/budgets.js'
import { persist } from '../engine/engine.js'
import type { AnalysesOption } from '../file.js'
import { readPurpose } from '../messages/manifest.js'
import { formats, SERVICE, services } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import type { Announcement, Offering } from '../messages/questions.js'
import { keepSweeping } from '../site/sent.js'
import { Subscription } from '../site/subscription.js'
import { describePolicy } from './describe.js'
import { loadPolicy, MAX_POLICY_BYTES, type Policy } from './file.js'
import { type PolicyEvent, Question, type QuestionContext } from './question.js'
import { offeringOf } from './rules.js'
import { PolicyTables } from './tables.js'

const MAX_OPEN_QUESTIONS = 32
const READINGS_AT_ONCE = 2
const LOOK_MS = 1000
/** A request to decrypt may overtake its question by this long. */
const GRACE_MS = 5000

export interface PolicySiteOptions extends AnalysesOption {
  readonly session: Session
  /** The path of the policy file. It is read again for each job. */
  readonly policy: string
  /** The ids of jobs that this member was given in another way, and that the policy leaves alone. */
  readonly except?: readonly string[] | undefined
  /** Ends the first reading of the tables. */
  readonly signal?: AbortSignal | undefined
  readonly onEvent?: ((event: PolicyEvent) => void) | undefined
  /** Gets the result of each job that this site has answered. After a crash it may get one again. */
  readonly onResult?: QuestionContext['onResult'] | undefined
}

/** A job that waits for `decide`. */
export interface WaitingJob {
  readonly id: string
  readonly name: string
  readonly consent: string
}

/** @internal */
export interface PolicyFile {
  readonly path: string
  readonly text: string
  /** What it allows, by paragraph. None if it has a fault. */
  readonly words: string[]
  readonly fault?: string | undefined
}

async function load(options: PolicySiteOptions): Promise<Policy> {
  const policy = await loadPolicy(options.policy, options)
  if (policy.version) needSumKey(options.session, 'A policy of version 2')
  return policy
}

/** Show `consent`, give `approve` to the member's Executor, and then call `serve`. */
export class PolicySite {
  /** What the policy allows, in plain words, one paragraph a line. */
  readonly consent: string
  readonly #options: PolicySiteOptions
  readonly #questions = new Map<string, Question>()
  readonly #changed = new Condition()
  readonly #tables: PolicyTables
  /** Why there was no offering at the last look. */
  #fault = ''

  private constructor(options: PolicySiteOptions, consent: string) {
    this.#options = options
    this.#tables = new PolicyTables((job, message, isWarning) =>
      options.onEvent?.({ event: 'data', job, message, ...(isWarning && { isWarning }) }),
    )
    this.consent = consent
  }

  /** Checks the policy, and that its files are there. Under version 2 it reads each table, and holds it against its dictionary. */
  static async prepare(options: PolicySiteOptions): Promise<PolicySite> {
    const policy = await load(options)
    for (const table of policy.tables) if ('file' in table) await openDataFile(table.file)
    const site = new PolicySite(options, describePolicy(policy, options.session, options).join('\n'))
    if (policy.version) await site.#tables.check(policy, options.signal)
    return site
  }

  /** @internal The file as it is now. */
  async read(): Promise<PolicyFile> {
    const { policy, session } = this.#options
    const file = { path: resolve(policy), text: '' }
    try {
      file.text = withoutPasswords(
        await readTextFile(policy, { maxBytes: MAX_POLICY_BYTES, what: 'policy file' }),
      )
      return {
        ...file,
        words: describePolicy(await load(this.#options), session, this.#options),
      }
    } catch (error) {
      return { ...file, words: [], fault: MheError.from(error).message }
    }
  }

  get waiting(): WaitingJob[] {
    return [...this.#questions].flatMap(([id, { state, job, consent }]) =>
      state === 'asking' && job ? { id, name: job.name, consent } : [],
    )
  }

  decide(id: string, isApproved: boolean): void {
    const question = this.#questions.get(id)
    if (question?.state !== 'asking')
      throw new MheError('NOT_FOUND', `The job ${quote(shortId(id))} no longer waits for approval.`)
    question.decide(isApproved)
  }

  /** Approves the decryptions of the jobs that the policy has admitted, and nothing else. */
  readonly approve: ApprovalPolicy = async (request) => {
    const { job } = readPurpose(request.descriptor.signature)
    // A question that was over when it came has not been held against the policy as it is now.
    const meant = (): Question[] =>
      [...this.#questions].flatMap(([id, question]) =>
        id.startsWith(job) && question.announcement.state === 'open' ? question : [],
      )
    await scoped([request.signal], ({ signal, deadline }) => {
      deadline(GRACE_MS, () => new MheError('TIMEOUT', 'No such question has come.'))
      return this.#changed.until(() => meant().length > 0 || undefined, signal)
    }).catch(() => {})
    await this.#changed.until(
      () => meant().every(({ state }) => state !== 'considering') || undefined,
      request.signal,
    )
    let reason = 'It helps only with the jobs that its policy has admitted, and this is something else.'
    for (const { site, state, refusal } of meant()) {
      const answer =
        state === 'following'
          ? await site?.approve(request)
          : state === 'asking'
            ? 'The job waits there for "mhe approve".'
            : refusal
      if (answer === true) return true
      if (job && answer) reason = answer
    }
    return reason
  }

  /** Starts the executor, and answers questions until it closes. */
  async serve(executor: Executor): Promise<void> {
    const { onEvent, onResult = () => {} } = this.#options
    const service = executor.service(SERVICE)
    const readings = new PQueue({ concurrency: READINGS_AT_ONCE })
    const { closed } = service
    let listing: Promise<readonly JobProgress[]> | undefined
    const list = (): Promise<readonly JobProgress[]> => {
      listing ??= persist(
        () => service.request(services.list, EMPTY, closed),
        () => true,
        closed,
      )
        .then(formats.list.decode)
        .finally(() => {
          listing = undefined
        })
      return listing
    }
    const budgets = new Budgets(service)
    // Offers take turns, or one that was made before a debit could follow the one after it.
    const offers = new PQueue({ concurrency: 1 })
    const context: QuestionContext = {
      executor,
      tables: this.#tables,
      budgets,
      load: () => load(this.#options),
      offer: () =>
        offers.add(async () => {
          const offering = await this.#offering(budgets, closed)
          Subscription.of(executor).offer(offering, (questions) => this.#take(context, questions))
        }),
      analyses: this.#options.analyses,
      readings,
      changed: this.#changed,
      list,
      tell: onEvent ?? (() => {}),
      onResult,
    }
    await executor.start()
    keepSweeping(executor)
    for (const { name, budget } of (await this.#offering(budgets, closed))?.tables ?? [])
      if (budget)
        context.tell({
          event: 'budget',
          job: name,
          message: `its privacy budget is ${describeBalance(budget)}.`,
        })
    // The file may be edited at any time.
    for (; !closed.aborted; await sleep(LOOK_MS, closed).catch(() => {})) await context.offer()
  }

  /** None while the file is faulty, as it may be in the middle of an edit. */
  async #offering(budgets: Budgets, signal: AbortSignal): Promise<Offering | undefined> {
    try {
      const policy = await load(this.#options)
      await this.#tables.watch(policy, signal)
      const offering = offeringOf(
        policy,
        this.#options.session,
        await this.#tables.balancesOf(policy, budgets),
      )
      this.#fault = ''
      return offering
    } catch (error) {
      const { message } = MheError.from(error)
      if (message !== this.#fault && !signal.aborted)
        this.#options.onEvent?.({
          event: 'notice',
          job: 'policy',
          message: `this site offers nothing for now. ${message}`,
        })
      this.#fault = message
      return undefined
    }
  }

  #take(context: QuestionContext, announcements: readonly Announcement[]): void {
    const listed = new Set(announcements.map(({ id }) => id))
    for (const [id, question] of this.#questions) {
      if (listed.has(id)) continue
      question.stop()
      this.#questions.delete(id)
    }
    for (const announcement of announcements.toReversed()) {
      if (this.#options.except?.includes(announcement.id)) continue
      const known = this.#questions.get(announcement.id)
      const isSame =
        known?.latest.attempt === announcement.attempt && known.latest.state === announcement.state
      if (known) known.latest = announcement
      // One that is following a job to its end goes on to the result.
      if (isSame || (known?.state === 'following' && announcement.state === 'done')) continue
      known?.stop()
      const question = new Question(context, announcement)
      this.#questions.set(announcement.id, question)
      const open = [...this.#questions.values()].filter(
        ({ state, announcement }) => state !== 'over' && announcement.state === 'open',
      )
      question.run(announcement.state === 'open' && open.length > MAX_OPEN_QUESTIONS)
    }
    this.#changed.notify()
  }
}
