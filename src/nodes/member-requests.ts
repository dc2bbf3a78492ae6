// What commands ask of a member's own node.
import { z } from 'zod'
import type { Executor } from '../../executor/executor.js'
import { decodeList, EMPTY, encodeList } from '../../protocols/base/bytes.js'
import { at, MheError } from '../../protocols/base/errors.js'
import { toHex } from '../../protocols/base/platform.js'
import type { BudgetStatement } from '../jobs/budget/budgets.js'
import { format } from '../jobs/messages/format.js'
import { services as jobServices, SERVICE } from '../jobs/messages/messages.js'
import type { PolicyFile, PolicySite, WaitingJob } from '../jobs/policy/site.js'
import type { MailHandlers } from './mailbox.js'
import { type CoordinatorStatus, readStatus } from './operator/client.js'
import { services } from './operator/messages.js'

const STATUS_MS = 10_000

export const mail = {
  waiting: format(
    'waiting jobs',
    z.array(z.object({ id: z.string(), name: z.string(), consent: z.string() })),
  ),
  invite: format(
    'invitation request',
    z.object({
      source: z.string(),
      names: z.array(z.string()),
      url: z.string().optional(),
      openMs: z.number().optional(),
    }),
  ),
  invitations: format(
    'invitations',
    z.object({
      jobFile: z.string(),
      invitation: z.string(),
      codes: z.array(z.object({ name: z.string(), code: z.string() })).readonly(),
    }),
  ),
  decision: format('job decision', z.object({ id: z.string(), isApproved: z.boolean() })),
  policy: format(
    'policy reading',
    z.object({
      path: z.string(),
      text: z.string(),
      words: z.array(z.string()),
      fault: z.string().optional(),
    }),
  ),
}

export function memberRequests(executor: Executor, site?: PolicySite): MailHandlers {
  const policy = (): PolicySite => {
    if (site) return site
    throw new MheError(
      'NOT_FOUND',
      'This participant runs no policy, so no job waits here. Start it with --policy FILE.',
    )
  }
  const handlers = {
    async withdraw(job: Uint8Array): Promise<Uint8Array> {
      const { withdraw } = await import('../jobs/site/withdraw.js')
      await withdraw(executor.service(SERVICE), toHex(job))
      return EMPTY
    },
    async invite(body: Uint8Array): Promise<Uint8Array> {
      const [{ invite }, { parseJob }] = await Promise.all([
        import('../jobs/invited/invite.js'),
        import('../jobs/file.js'),
      ])
      const { source, ...options } = mail.invite.decode(body)
      return mail.invitations.encode(await invite(executor, { ...options, job: parseJob(source) }))
    },
    async budget(body: Uint8Array): Promise<Uint8Array> {
      const [{ Budgets }, { answerBudgetRequest }] = await Promise.all([
        import('../jobs/budget/budgets.js'),
        import('../jobs/budget/requests.js'),
      ])
      return answerBudgetRequest(new Budgets(executor.service(SERVICE)), body)
    },
    status: async (): Promise<Uint8Array> => {
      const signal = AbortSignal.timeout(STATUS_MS)
      const asked = [
        executor.service('operator').request(services.status, EMPTY, signal),
        executor.service(SERVICE).request(jobServices.list, EMPTY, signal),
      ]
      return encodeList(
        await Promise.all(asked).catch((cause: unknown) => {
          if (!signal.aborted) throw cause
          throw new MheError('UNAVAILABLE', "The coordinator does not answer. See this member's log.", {
            cause,
          })
        }),
      )
    },
    waiting: async (): Promise<Uint8Array> => mail.waiting.encode(policy().waiting),
    policy: async (): Promise<Uint8Array> => mail.policy.encode(await policy().read()),
    async decide(body: Uint8Array): Promise<Uint8Array> {
      const { id, isApproved } = mail.decision.decode(body)
      policy().decide(id, isApproved)
      return EMPTY
    },
  }
  return new Map(Object.entries(handlers))
}

export interface MemberClient {
  status(): Promise<CoordinatorStatus>
  waiting(): Promise<WaitingJob[]>
  decide(id: string, isApproved: boolean): Promise<void>
  policy(): Promise<PolicyFile>
  budgets(): Promise<BudgetStatement[]>
}

/** The asking side. `ask` takes a request to the node. */
export const memberClient = (ask: (name: string, body: Uint8Array) => Promise<Uint8Array>): MemberClient => ({
  async status() {
    const parts = decodeList(await ask('status', EMPTY), 'status')
    return readStatus(at(parts, 0), at(parts, 1))
  },
  waiting: async () => mail.waiting.decode(await ask('waiting', EMPTY)),
  decide: async (id, isApproved) => void (await ask('decide', mail.decision.encode({ id, isApproved }))),
  policy: async () => mail.policy.decode(await ask('policy', EMPTY)),
  async budgets() {
    const { budgetFormats } = await import('../jobs/budget/requests.js')
    return budgetFormats.statements.decode(await ask('budget', budgetFormats.request.encode({})))
  },
})
