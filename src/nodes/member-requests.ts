// What commands ask of a member's own node.
import type { Executor } from '../../executor/executor.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { toHex } from '../../protocols/base/platform.js'
import type { MailHandlers } from './mailbox.js'

export const memberRequests = (executor: Executor): MailHandlers =>
  new Map([
    [
      'withdraw',
      async (job) => {
        const { withdraw } = await import('../jobs/site/withdraw.js')
        await withdraw(executor.service('job'), toHex(job))
        return EMPTY
      },
    ],
  ])
