import { Executor } from '../../executor/executor.js'
import type { ApprovalPolicy } from '../../executor/options.js'
import { abortable } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { checkProcessor } from '../../protocols/ring/kernel.js'
import { GrpcTransport } from '../../transport/grpc/transport.js'
import type { DialOptions } from '../../transport/route.js'
import type { PolicySite } from '../jobs/policy/site.js'
import { workerPool } from '../threads/workers.js'
import { sendMail, serveMail } from './mailbox.js'
import { memberRequests } from './member-requests.js'
import {
  firstAbort,
  type HomeAccess,
  type NodeSettings,
  openEmbedded,
  prepareStore,
  type RunningNode,
  type Unlocked,
  unlock,
} from './node.js'

interface ParticipantSettings extends NodeSettings, DialOptions {
  /** The node serves it, and takes "mhe approve" for it. It approves beside `approve`. */
  readonly policy?: PolicySite | undefined
}

export interface ParticipantOptions extends HomeAccess, ParticipantSettings {}

export interface ParticipantNode extends RunningNode {
  readonly executor: Executor
}

/** The reason for a refusal is the first's, unless the request is a job's decryption. */
const either =
  (first: ApprovalPolicy | undefined, second: ApprovalPolicy): ApprovalPolicy =>
  async (request) => {
    const answer = await first?.(request)
    return answer === true || (answer && request.descriptor.signature.type !== 'DEC')
      ? answer
      : second(request)
  }

/** Starts a member on its home. It dials the coordinator, and keeps dialling until it is closed. */
export async function startParticipant(options: ParticipantOptions): Promise<ParticipantNode> {
  const { password: _, ...settings } = options
  return launchParticipant(await unlock(options, 'participant'), settings)
}

export async function launchParticipant(
  unlocked: Unlocked,
  { addresses, proxy, serverName, policy, ...settings }: ParticipantSettings,
): Promise<ParticipantNode> {
  checkProcessor()
  const { home, session } = unlocked
  const { identity } = home
  const transport = new GrpcTransport({ session, identity, addresses, proxy, serverName })
  const tenure = await openEmbedded(home)
  const free = (): Promise<unknown> => Promise.all([transport.close(), tenure.release()])
  let executor: Executor
  try {
    const store = await prepareStore(tenure, unlocked)
    executor = new Executor({
      workers: workerPool,
      ledgerLostMs: home.ledgerLostMs,
      ...settings,
      approve: policy ? either(settings.approve, policy.approve) : settings.approve,
      session,
      identity,
      transport,
      store,
    })
    settings.onExecutor?.(executor)
    await executor.start()
  } catch (error) {
    await free()
    throw error
  }
  const { closed, emit } = executor.node
  const mail = serveMail(unlocked, memberRequests(executor, policy), closed, (message) =>
    emit('notice', { message }),
  )
  const serving = policy
    ?.serve(executor)
    .catch((error: unknown) => closed.aborted || emit('notice', { message: MheError.from(error).message }))
  const stopped = firstAbort(tenure.lost, executor.node.closed).then(async (reason) => {
    await Promise.all([executor.close(), mail, serving]).finally(free)
    if (tenure.lost.aborted) throw reason
  })
  const close = async (): Promise<void> => {
    await Promise.allSettled([executor.close(), stopped])
  }
  return { session, executor, stopped, close }
}

/** Asks the participant that runs on a home, or starts one for as long as the request takes. */
export async function askParticipant(
  unlocked: Unlocked,
  settings: Parameters<typeof launchParticipant>[1],
  name: string,
  body: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const node = await launchParticipant(unlocked, settings).catch((error: unknown) => {
    if (MheError.from(error).code !== 'IN_USE') throw error
  })
  const handle = node && memberRequests(node.executor).get(name)
  return (handle ? abortable(handle(body), signal) : sendMail(unlocked, name, body, signal)).finally(
    node?.close,
  )
}
