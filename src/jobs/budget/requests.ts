// What "mhe budget" asks of a home, whether or not a participant runs on it.
import { z } from 'zod'
import { format } from '../messages/format.js'
import { balanceSchema } from '../messages/questions.js'
import { MAX_BUDGET } from './balance.js'
import type { Budgets } from './budgets.js'

export const budgetFormats = {
  request: format(
    'budget request',
    z.strictObject({
      which: z.string().optional(),
      spent: z.number().min(0).max(MAX_BUDGET).optional(),
      lift: z.boolean().optional(),
    }),
  ),
  statements: format(
    'budget statements',
    z.array(balanceSchema.extend({ table: z.string(), source: z.string(), isLifted: z.boolean() })),
  ),
}

export async function answerBudgetRequest(budgets: Budgets, body: Uint8Array): Promise<Uint8Array> {
  const { which, spent, lift } = budgetFormats.request.decode(body)
  if (spent !== undefined) await budgets.declareSpent(which, spent)
  if (lift) await budgets.lift(which)
  return budgetFormats.statements.encode(await budgets.list())
}
