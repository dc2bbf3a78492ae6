// mhe budget.
import { lastingStoreOf } from '../../../executor/service.js'
import { MheError, printable, quote } from '../../../protocols/base/errors.js'
import { describeBalance, epsilonSpent } from '../../jobs/budget/balance.js'
import { type BudgetStatement, Budgets } from '../../jobs/budget/budgets.js'
import { answerBudgetRequest, budgetFormats } from '../../jobs/budget/requests.js'
import { SERVICE } from '../../jobs/messages/messages.js'
import { sendMail } from '../../nodes/mailbox.js'
import { openEmbedded, prepareStore, type Unlocked, unlock } from '../../nodes/node.js'
import type { NodeFlags } from '../flags/options.js'
import { accessOf } from '../io/secrets.js'
import { print, printJson, say, UsageError } from '../io/terminal.js'

interface Flags extends NodeFlags {
  readonly spent?: number
  readonly lift?: boolean
  readonly json?: boolean
}

/** Opens the home's store, or else asks the participant that has it. */
async function ask(unlocked: Unlocked, body: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
  const { home } = unlocked
  const tenure = await openEmbedded(home).catch((error: unknown) => {
    if (MheError.from(error).code !== 'IN_USE') throw error
  })
  if (!tenure) return sendMail(unlocked, 'budget', body, signal)
  try {
    const lastingStore = lastingStoreOf(await prepareStore(tenure, unlocked), SERVICE)
    return await answerBudgetRequest(
      new Budgets({ lastingStore, ledgerLostMs: home.ledgerLostMs ?? 0 }),
      body,
    )
  } finally {
    await tenure.release()
  }
}

const linesOf = (statement: BudgetStatement): string[] => [
  `${statement.table} (${statement.source})`,
  `  The budget is ${describeBalance(statement)}.`,
  statement.isLifted
    ? '  It is lifted: a policy may answer exact questions from this data without approval.'
    : '  Exact questions about this data need approval, whatever a policy says.',
]

export async function budget(which: string | undefined, flags: Flags, signal: AbortSignal): Promise<void> {
  const { spent, lift } = flags
  if (which !== undefined && spent === undefined && !lift)
    throw new UsageError(
      `To change the budget of ${quote(which)}, add --spent or --lift. To see all, leave the name out.`,
    )
  const unlocked = await unlock(accessOf(flags, signal), 'participant')
  const reply = await ask(unlocked, budgetFormats.request.encode({ which, spent, lift }), signal)
  const statements = budgetFormats.statements.decode(reply)
  if (lift) say('It is lifted, until this home runs a policy that gives the same data a budget.')
  if (flags.json) {
    const budgets = statements.map((each) => ({
      ...each,
      epsilonSpent: each.rhoSpent === undefined ? undefined : epsilonSpent(each.rhoSpent),
    }))
    return void (await printJson({ budgets }))
  }
  if (statements.length === 0) return say('This home has no privacy budget. A policy of version 2 sets one.')
  await print(statements.flatMap(linesOf).map(printable).join('\n'))
}
