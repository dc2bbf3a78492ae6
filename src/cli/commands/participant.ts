// mhe participant.

import { existsSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import PQueue from 'p-queue'
import type { Executor } from '../../../executor/executor.js'
import type { ApprovalPolicy } from '../../../executor/options.js'
import { scope } from '../../../executor/store.js'
import { onAbort } from '../../../protocols/base/abort.js'
import { MheError } from '../../../protocols/base/errors.js'
import { receiverOf } from '../../../protocols/registry.js'
import type { Descriptor } from '../../../protocols/session/descriptor.js'
import type { Session } from '../../../protocols/session/session.js'
import type { Job } from '../../jobs/job.js'
import type { JobSite } from '../../jobs/site/site.js'
import { openEmbedded, prepareStore, type Unlocked, unlock } from '../../nodes/node.js'
import { launchParticipant } from '../../nodes/participant.js'
import { describeDial, dialOf } from '../common/dial.js'
import { loadAnalyses, loadProtocols } from '../common/modules.js'
import { readingOf, type TableFlags } from '../flags/data-options.js'
import type { AnalysesFlags, DialFlags, NodeFlags } from '../flags/options.js'
import { Log } from '../io/log.js'
import { writeOutput } from '../io/output-file.js'
import { accessOf } from '../io/secrets.js'
import { UsageError } from '../io/terminal.js'
import { keepEvidence } from './evidence.js'

const MAX_WAITING_OUTPUTS = 10_000

interface Flags extends NodeFlags, DialFlags, TableFlags, AnalysesFlags {
  readonly policy?: string
  readonly reports?: string
  readonly confirm?: boolean
  readonly job?: string[]
  readonly data?: string[]
  readonly trustCoordinator?: boolean
  readonly allowReshare?: boolean
  readonly allowKeySwitch?: boolean
  readonly allowAnyDecryption?: boolean
  readonly protocols?: string[]
}

const jobStates = {
  submitted: "this site's input is submitted; stay online to help to decrypt",
  late: "the job has gone ahead without this site's input",
  helping: 'this site has no input to the job, and helps to decrypt',
}

export async function participant(flags: Flags, signal: AbortSignal): Promise<void> {
  if (!flags.job && (flags.data || flags.trustCoordinator))
    throw new UsageError('--data and --trust-coordinator need --job FILE.')
  if (!flags.data && Object.values(readingOf(flags)).some((value) => value !== undefined))
    throw new UsageError('--decimal, --delimiter and the other options for reading a file need --data FILE.')
  if (flags.reports && !flags.policy) throw new UsageError('--reports needs --policy FILE.')
  if (flags.data && ![1, flags.job?.length].includes(flags.data.length))
    throw new UsageError('Give --data once, or once for each --job.')
  // Each thread costs memory, and one makes shares faster than most links carry them. A job can use more,
  // unless the second core is the last: the main thread needs that.
  if (!(flags.job || flags.policy) || availableParallelism() <= 2) process.env.MHE_THREADS ||= '1'
  const log = await Log.open()
  try {
    await serve(flags, log, signal)
  } catch (error) {
    if (!signal.aborted || !isStop(error)) throw error
  }
  log.info({ event: 'stopped' }, 'stopped')
}

const isStop = (error: unknown): boolean => ['CANCELLED', 'CLOSED'].includes(MheError.from(error).code)

async function serve(flags: Flags, log: Log, signal: AbortSignal): Promise<void> {
  const dial = dialOf(flags)
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  const { session, home } = unlocked
  if (flags.confirm) await (await import('./session.js')).confirm(session, signal)
  const protocols = await loadProtocols(flags.protocols)
  const permitted = permissions(flags, session)
  const sites = await prepareSites(flags, unlocked, log, signal)
  const policySite = flags.policy
    ? await (await import('./policy-site.js')).preparePolicy(flags.policy, unlocked, log, [...sites.keys()], {
        reports: flags.reports,
        signal,
        ...(await loadAnalyses(flags)),
      })
    : undefined
  for (const line of permitted) log.warn({ event: 'consent' }, line)
  const node = await launchParticipant(unlocked, {
    ...dial,
    protocols,
    policy: policySite,
    approve: policy(flags, [...sites.values()]),
    onExecutor(executor) {
      report(executor, log)
      keepEvidence(executor, home.directory, log)
      keepOutputs(executor, join(home.directory, 'outputs'), log)
    },
  })
  log.info({ event: 'ready', session: session.id }, `${home.card.id} dials ${describeDial(dial, session)}`)
  onAbort(signal, () => node.close())
  const submitting = [...sites].map(([{ name }, site]) =>
    site.start(node.executor).then(
      (state) => log.info({ event: state, job: name }, `${name}: ${jobStates[state]}`),
      (error: unknown) => isStop(error) || Promise.reject(error),
    ),
  )
  await Promise.all([node.stopped, ...submitting]).finally(() => node.close())
}

async function prepareSites(
  { job: paths, data: files = [], trustCoordinator, ...flags }: Flags,
  unlocked: Unlocked,
  log: Log,
  signal: AbortSignal,
): Promise<Map<Job, JobSite>> {
  const { session, home } = unlocked
  const sites = new Map<Job, JobSite>()
  if (!paths) return sites
  const [{ loadJob }, { JobSite }] = await Promise.all([
    import('../../jobs/file.js'),
    import('../../jobs/site/site.js'),
  ])
  for (const [index, path] of paths.entries()) {
    const job = await loadJob(path, await loadAnalyses(flags))
    if ([...sites.keys()].some((other) => other.id(session) === job.id(session)))
      throw new UsageError(`The job in ${path} is given twice. A site has one input to a job.`)
    const data = files[index] ?? files[0]
    if (data) log.info({ event: 'reading' }, `reading ${data}`)
    const standBy = async (error: unknown): Promise<undefined> => {
      const { code, message } = MheError.from(error)
      if (code !== 'INVALID_DATA' || !(await hasInputFromRelease1(unlocked, job))) throw error
      log.warn(
        { event: 'data' },
        `The input that this site gave before the upgrade stands, though its data now reads differently: ${message}`,
      )
    }
    const {
      inputs,
      notes = [],
      warnings = [],
    } = (data && (await job.read(data, { ...readingOf(flags), signal }).catch(standBy))) || {}
    const keepsInput = data !== undefined && !inputs
    for (const note of notes) log[warnings.includes(note) ? 'warn' : 'info']({ event: 'data' }, note)
    const site = await JobSite.prepare({
      session,
      id: home.card.id,
      job,
      inputs,
      trustCoordinator,
      keepsInput,
    })
    for (const line of site.consent.split('\n')) log.info({ event: 'consent' }, line)
    sites.set(job, site)
  }
  return sites
}

async function hasInputFromRelease1(unlocked: Unlocked, job: Job): Promise<boolean> {
  const { isFromRelease1 } = await import('../../jobs/site/submit.js')
  const { session } = unlocked
  const tenure = await openEmbedded(unlocked.home)
  try {
    return await isFromRelease1(
      scope(await prepareStore(tenure, unlocked), `${session.id}/jobs`),
      job.id(session),
    )
  } finally {
    await tenure.release()
  }
}

/** What the --allow flags mean in this session. */
function permissions(flags: Flags, { follows, members, threshold }: Session): string[] {
  if (flags.allowReshare && follows?.key !== 'same')
    throw new UsageError(
      '--allow-reshare needs a session that was created with --follows, and keeps its key.',
    )
  if (flags.allowKeySwitch && !follows)
    throw new UsageError('--allow-key-switch needs a session that was created with --follows.')
  if (flags.allowKeySwitch && follows?.key === 'same')
    throw new UsageError(
      '--allow-key-switch would let the coordinator take the key that this session keeps. Leave it out: old ciphertexts stay valid.',
    )
  const holders = `${members.map(({ id }) => id).join(', ')}, with a threshold of ${threshold}`
  return [
    flags.allowReshare &&
      `This node helps to hand the key of the session before to ${holders}. Whoever could decrypt there still can.`,
    flags.allowKeySwitch &&
      `This node helps to move any ciphertext of the session before to the key of ${holders}. A coordinator that lies can take the old key that way, and read all that is under it.`,
    flags.allowAnyDecryption &&
      "This node helps to decrypt whatever the coordinator asks for, a single site's input included.",
  ].flatMap((line) => line || [])
}

function policy(flags: Flags, sites: readonly JobSite[]): ApprovalPolicy {
  return async (request) => {
    const needs = (flag: string): string => `It was not started with ${flag}.`
    const { type } = request.descriptor.signature
    if (flags.allowAnyDecryption) return true
    if (type === 'RESHARE') return flags.allowReshare ?? needs('--allow-reshare')
    if (type === 'CKS') return flags.allowKeySwitch ?? needs('--allow-key-switch')
    const reasons: unknown[] = []
    for (const site of sites) {
      const answer = await site.approve(request)
      if (answer === true) return true
      reasons.push(answer)
    }
    return reasons.join(' ') || needs('--job or --allow-any-decryption')
  }
}

function report(executor: Executor, log: Log): void {
  log.follow(
    executor,
    (event) =>
      event.type !== 'executing' &&
      !executor.participant.isReplayed(event) &&
      event.descriptor.participants.includes(executor.nodeId),
  )
  let wasOnline = false
  executor.on('presence', ({ id, online, reason }) => {
    const fields = { event: online ? 'online' : 'offline', peer: id, code: reason?.code }
    if (online) log.about(id, 'info', fields, `connected to ${id}`)
    else if (wasOnline) log.about(id, 'warn', fields, `lost the link to ${id}: ${reason?.message}`)
    else log.warnSparingly(fields, `not connected, and trying again. ${reason?.message}`)
    wasOnline = online
  })
}

/** Writes each output that is for this member alone into its home. */
function keepOutputs(executor: Executor, directory: string, log: Log): void {
  const { registry, closed } = executor.node
  const turns = new PQueue({ concurrency: 1 })

  async function save(descriptor: Descriptor): Promise<void> {
    const { hid, signature } = descriptor
    const path = join(directory, `${hid}.bin`)
    if (existsSync(path)) return
    const output = await executor.getOutput(descriptor)
    await mkdir(directory, { recursive: true, mode: 0o700 })
    await writeOutput(path, output, { isPrivate: true }).finally(() => output.fill(0))
    log.info({ event: 'output', hid, path }, `the output of ${signature.type} is in ${path}`)
  }

  executor.on('completed', ({ descriptor }) => {
    const { hid, signature } = descriptor
    const step = registry.has(signature.type) ? registry.step(signature.type) : undefined
    if (!step?.isLast || receiverOf(step.definition, signature) !== executor.nodeId) return
    const fail = (error: unknown): void => {
      const { code, message } = MheError.from(error)
      if (closed.aborted || code === 'EXPIRED') return
      log.warn({ event: 'notice', hid, code }, `the output was not saved; a restart tries again. ${message}`)
    }
    if (turns.size < MAX_WAITING_OUTPUTS) turns.add(() => save(descriptor)).catch(fail)
    else fail(new MheError('TOO_LARGE', `${MAX_WAITING_OUTPUTS} outputs wait to be saved.`))
  })
}
