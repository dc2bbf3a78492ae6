// A table of a policy, as one job reads it and pays for it.
import type { Executor } from '../../../executor/executor.js'
import { quote } from '../../../protocols/base/errors.js'
import type { Balance } from '../budget/balance.js'
import type { Budgets } from '../budget/budgets.js'
import type { Marks } from '../budget/marks.js'
import { SERVICE } from '../messages/messages.js'
import type { Contribution } from '../table/inputs.js'
import type { TableJob } from '../table-job.js'
import type { Policy, PolicyTable } from './file.js'
import { refuse } from './rules.js'
import type { PolicyTables } from './tables.js'

export interface Opened {
  readonly name: string
  /** Whether the home has given its source a budget, under this policy or an earlier one. */
  hasBudget(): Promise<boolean>
  read(signal: AbortSignal): Promise<Contribution>
  /** For a private job: takes its whole cost for good, and gives what is left. */
  pay(): Promise<Balance | undefined>
}

interface Site {
  readonly executor: Executor
  readonly tables: PolicyTables
  readonly budgets: Budgets
}

/** Nothing of the job has met a row by the time that this resolves. */
export async function openTable(
  { executor, tables, budgets }: Site,
  policy: Policy,
  table: PolicyTable,
  job: TableJob,
): Promise<Opened> {
  const { name, reading } = table
  const { session, closed } = executor.service(SERVICE)

  async function debit(marks: Marks, isTrial: boolean): Promise<Balance | undefined> {
    if (!job.privacy) return undefined
    await tables.balancesOf(policy, budgets)
    const balance = await budgets.debit(marks, job.id(session), job.privacy, { isTrial })
    return balance ?? refuse(`It has no privacy budget for the table ${quote(name)}.`)
  }

  // A job that cannot be paid for sets off no query or command.
  if (job.privacy) await debit(await tables.marksOf(table), true)
  if ('file' in table && !table.dictionary)
    return {
      name,
      hasBudget: () => budgets.guards(() => tables.marksOf(table)),
      read: (signal) => job.read(table.file, { ...reading, signal }),
      pay: async () => undefined,
    }
  const { checked, marks } = await tables
    .current(table, closed)
    .catch(() =>
      refuse(`Its table ${quote(name)} cannot be read at present, for any job. See that site's log.`),
    )
  return {
    name,
    hasBudget: () => budgets.guards(async () => marks),
    read: () => job.contribution(checked, { isTotal: true }),
    pay: () => debit(marks, false),
  }
}
