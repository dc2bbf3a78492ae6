// A home's privacy budgets. They belong to its sources, and outlast tables' names, policies and sessions.
//
//   budgets            every account, in one record
//   debits/JOB/PLACE   marks a job as paid for, from the account that has this place
import PQueue from 'p-queue'
import { z } from 'zod'
import type { Service } from '../../../executor/service.js'
import type { Change, Store } from '../../../executor/store.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { type Privacy, RHO_PARTS, rhoOf } from '../../analyses/privacy/accountant.js'
import { foldName } from '../../tables/cells/names.js'
import { format } from '../messages/format.js'
import { type Balance, canPay, describeShortfall, partsOf } from './balance.js'
import type { Marks } from './marks.js'

const KEY = 'budgets'
/** An account remembers this many states of its source. */
const MAX_CONTENTS = 1000

const accountSchema = z.strictObject({
  /** The source, and its table, as a policy last named them. */
  label: z.string(),
  table: z.string(),
  places: z.array(z.string()).min(1),
  contents: z.array(z.string()),
  epsilon: z.number(),
  /** In parts of ρ. It never falls. */
  spent: z.int().min(0),
  /** False in a recovered home, until its owner has said what was spent. */
  isSpentKnown: z.boolean(),
  isLifted: z.boolean(),
})

type Account = z.output<typeof accountSchema>

export const accountsFormat = format('privacy budgets', z.array(accountSchema))

/** A budget as its owner sees it. */
export interface BudgetStatement extends Balance {
  readonly table: string
  readonly source: string
  readonly isLifted: boolean
}

/** A table to which a policy gives a budget. */
export interface Grant {
  readonly table: string
  readonly marks: Marks
  readonly epsilon: number
}

/** One process has a home's store, and in it every change takes its turn. */
const turns = new PQueue({ concurrency: 1 })

const balanceOf = ({ epsilon, spent, isSpentKnown }: Account): Balance =>
  isSpentKnown ? { epsilon, rhoSpent: spent / RHO_PARTS } : { epsilon }

const union = (...lists: (readonly string[])[]): string[] => [...new Set(lists.flat())]

/** Two accounts have turned out to be of one source, which has then paid for both. */
function absorb(account: Account, other: Account): void {
  account.places = union(account.places, other.places)
  account.contents = union(account.contents, other.contents)
  account.epsilon = Math.min(account.epsilon, other.epsilon)
  account.spent += other.spent
  account.isSpentKnown &&= other.isSpentKnown
  account.isLifted &&= other.isLifted
}

/** The account of a source, if it has one. From now on it is known by these marks too. */
function accountOf(accounts: Account[], { places, content }: Marks): Account | undefined {
  const [account, ...others] = accounts.filter(
    (each) =>
      places.some((place) => each.places.includes(place)) ||
      (content !== undefined && each.contents.includes(content)),
  )
  if (!account) return undefined
  for (const other of others) absorb(account, at(accounts.splice(accounts.indexOf(other), 1), 0))
  account.places = union(account.places, places)
  account.contents = union(account.contents, content ? [content] : []).slice(-MAX_CONTENTS)
  return account
}

/** The account that the owner means, by its table or its source. With only one, it needs no name. */
function chosen(accounts: Account[], which: string | undefined): Account {
  const found = accounts.filter(
    ({ table, label }) => which === undefined || foldName(table) === foldName(which) || label === which,
  )
  if (found[0] && found.length === 1) return found[0]
  const known = (found.length > 0 ? found : accounts).map(
    ({ table, label }) => `${quote(table)} (${quote(label, 300)})`,
  )
  throw new MheError(
    'NOT_FOUND',
    known.length === 0
      ? 'This home has no privacy budget. Start it once with a policy that has one.'
      : `Name one budget, by its table or its source: ${known.join(', ')}.`,
  )
}

export class Budgets {
  readonly #store: Store
  readonly #isRecovered: boolean

  constructor({ lastingStore, ledgerLostMs }: Pick<Service, 'lastingStore' | 'ledgerLostMs'>) {
    this.#store = lastingStore
    this.#isRecovered = ledgerLostMs > 0
  }

  /** Gives `work` the accounts, and then stores what it has made of them, in one write with its other changes. */
  #change<T>(work: (accounts: Account[], changes: Change[]) => T | Promise<T>): Promise<T> {
    return turns.add(async () => {
      const stored = await this.#store.get(KEY)
      const accounts = stored ? accountsFormat.decode(stored) : []
      const before = JSON.stringify(accounts)
      const changes: Change[] = []
      const result = await work(accounts, changes)
      if (JSON.stringify(accounts) !== before)
        changes.push({ key: KEY, value: accountsFormat.encode(accounts) })
      if (changes.length > 0) await this.#store.write(changes)
      return result
    })
  }

  /** Takes over all of a policy's budgets, and gives their balances. Tables of one source share the least of theirs. */
  grant(grants: readonly Grant[]): Promise<Balance[]> {
    return this.#change((accounts) => {
      const open = ({ table, marks, epsilon }: Grant): Account => {
        const fresh = {
          label: marks.label,
          table,
          places: [...marks.places],
          contents: [],
          epsilon,
          spent: 0,
        }
        if (!accountOf(accounts, marks))
          accounts.push({ ...fresh, isSpentKnown: !this.#isRecovered, isLifted: false })
        return accountOf(accounts, marks) as Account
      }
      // A later table may join the accounts of two earlier ones.
      for (const grant of grants) open(grant)
      for (const grant of grants.toSorted((a, b) => b.epsilon - a.epsilon)) {
        const { table, marks, epsilon } = grant
        Object.assign(open(grant), { label: marks.label, table, epsilon, isLifted: false })
      }
      return grants.map((grant) => balanceOf(open(grant)))
    })
  }

  /** Whether the source has a budget, so that an exact answer from it needs approval. */
  guards(marksOf: () => Promise<Marks>): Promise<boolean> {
    // The marks may take a reading of the source, which most homes can do without.
    return this.list().then(async (all) => {
      if (all.every(({ isLifted }) => isLifted)) return false
      const marks = await marksOf()
      return this.#change((accounts) => accountOf(accounts, marks)?.isLifted === false)
    })
  }

  /**
   * Takes a job's whole cost from the source's budget, once and for good, or throws REFUSED. When it resolves, that would
   * survive a crash. It gives what is left, or nothing for a source with no budget. With `isTrial` it takes nothing.
   */
  debit(marks: Marks, job: string, privacy: Privacy, { isTrial = false } = {}): Promise<Balance | undefined> {
    return this.#change(async (accounts, changes) => {
      const account = accountOf(accounts, marks)
      if (!account || account.isLifted) return undefined
      const prefix = `debits/${job}/`
      for await (const key of this.#store.keys(prefix))
        if (account.places.includes(key.slice(prefix.length))) return balanceOf(account)
      if (!canPay(balanceOf(account), privacy))
        throw new MheError('REFUSED', describeShortfall(balanceOf(account), privacy))
      if (!isTrial) {
        account.spent += partsOf(privacy.rho)
        changes.push({ key: prefix + account.places[0], value: EMPTY })
      }
      return balanceOf(account)
    })
  }

  list(): Promise<BudgetStatement[]> {
    return this.#change((accounts) =>
      accounts.map((account) => ({
        table: account.table,
        source: account.label,
        isLifted: account.isLifted,
        ...balanceOf(account),
      })),
    )
  }

  /** The owner's word on what all private answers so far have cost together. It cannot lower the record. */
  declareSpent(which: string | undefined, epsilon: number): Promise<void> {
    return this.#change((accounts) => {
      const account = chosen(accounts, which)
      const spent = epsilon > 0 ? partsOf(rhoOf(epsilon)) : 0
      if (spent < account.spent)
        throw new MheError(
          'REFUSED',
          `This home has recorded more than ε = ${epsilon}, and nothing is refunded. To allow more questions, raise "budget" in the policy.`,
        )
      Object.assign(account, { spent, isSpentKnown: true })
    })
  }

  /** Lets a policy answer from the source without approval again. What was spent is kept, for a later budget. */
  lift(which: string | undefined): Promise<void> {
    return this.#change((accounts) => {
      chosen(accounts, which).isLifted = true
    })
  }
}
