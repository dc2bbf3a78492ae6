// Privacy budgets, as the operator and a site see them, and what a question would take from them.
import type { VNode } from 'preact'
import { printable } from '../../../../protocols/base/errors.js'
import { rhoOf } from '../../../analyses/privacy/accountant.js'
import { type Balance, describeBalance } from '../../../jobs/budget/balance.js'
import type { Cost } from '../api.js'
import { type Polled, usePoll } from './client.js'
import { Loading, Paragraphs, Some } from './parts.js'

const LOOK_MS = 3000

interface Account {
  readonly title: string
  readonly balance: Balance
  readonly notes: readonly string[]
}

function AccountView({ title, balance, notes }: Account): VNode {
  const whole = rhoOf(balance.epsilon)
  return (
    <article aria-label={title}>
      <h3>{printable(title)}</h3>
      <progress aria-label="Spent" value={balance.rhoSpent ?? whole} max={whole} />
      <p>The budget is {describeBalance(balance)}.</p>
      {notes.map((note) => (
        <p key={note} class="muted small">
          {printable(note)}
        </p>
      ))}
    </article>
  )
}

const Accounts = ({
  of,
  from,
  none,
}: {
  of: readonly Account[]
  from: Polled<unknown>
  none: string
}): VNode => (
  <section>
    <h2>Privacy budgets</h2>
    <p class="muted">
      Each private question takes its cost from the budget of every site that it asks, and nothing is given
      back. Costs add up more slowly than their ε does. No budget covers exact answers.
    </p>
    <Loading of={from} />
    {from.value !== undefined && of.length === 0 && <p class="muted">{none}</p>}
    <Some of={of}>{(shown) => shown.map((account) => <AccountView key={account.title} {...account} />)}</Some>
  </section>
)

export function SitesBudgets(): VNode {
  const offers = usePoll('tables', {}, LOOK_MS)
  const accounts = (offers.value?.sites ?? []).flatMap(({ site, tables }) =>
    tables.flatMap(({ name, budget }) =>
      budget ? { title: `${site}: ${name}`, balance: budget, notes: [] } : [],
    ),
  )
  return (
    <Accounts
      of={accounts}
      from={offers}
      none="No site offers a budget, so none answers a private question."
    />
  )
}

export function OwnBudgets(): VNode {
  const statements = usePoll('budgets', {}, LOOK_MS)
  const accounts = (statements.value ?? []).map((statement) => ({
    title: `${statement.table} (${statement.source})`,
    balance: statement,
    notes: [
      statement.isLifted
        ? 'It is lifted: a policy may answer exact questions from this data without approval.'
        : 'Exact questions about this data need approval, whatever a policy says.',
      'To allow more, raise "budget" in the policy file. The rows are then that much less protected.',
    ],
  }))
  return (
    <Accounts
      of={accounts}
      from={statements}
      none="This home has no privacy budget. A policy of version 2 sets one."
    />
  )
}

export const CostView = ({ cost, isPaid }: { cost: Cost; isPaid: boolean }): VNode => (
  <section aria-label="Cost and error">
    <h2>Cost and error</h2>
    {isPaid && (
      <p class="note">This question has its answer already. Asking again shows that, and costs nothing.</p>
    )}
    <Paragraphs of={cost.forecast.map(printable)} />
    {!isPaid && <Paragraphs of={cost.budgets.map(printable)} />}
  </section>
)
