// What `mhe status` and `mhe tables` show.
import type { VNode } from 'preact'
import { describeBalance } from '../../../jobs/budget/balance.js'
import type { OfferedTable } from '../../../jobs/messages/questions.js'
import type { SiteOffering } from '../../../jobs/operator/client.js'
import { describeRules, disagreementsOf } from '../../../jobs/operator/offers.js'
import { describeValues } from '../../../tables/dictionary/dictionary.js'
import type { StatusView } from '../api.js'
import { type Polled, usePoll } from './client.js'
import { Facts, few, Loading, Some, Table } from './parts.js'

export function SessionView({ status }: { status: Polled<StatusView> }): VNode {
  const { facts = [], lacks, members = [], runs = [] } = status.value ?? {}
  return (
    <>
      <section>
        <h2>Session</h2>
        <Loading of={status} />
        <Facts of={facts} />
        {lacks && <p class="note warn">{lacks}</p>}
      </section>
      <Table title="Members" of={members} />
      <Table title="Runs" of={runs} />
    </>
  )
}

function factsOf({ name, columns, dictionary, budget }: OfferedTable): (readonly [string, string])[] {
  if (!dictionary) return [[`Table ${name}`, columns.join(', ')]]
  return [
    [
      `Table ${name}`,
      budget ? `Its privacy budget is ${describeBalance(budget)}.` : 'It has no privacy budget.',
    ],
    ...dictionary.map((entry) => [`${name}: ${entry.name}`, describeValues(entry)] as const),
  ]
}

/** Sites that offer the same are listed together. */
export function Offerings(): VNode {
  const tables = usePoll('tables', {}, 5000)
  const groups = new Map<string, { offering: Omit<SiteOffering, 'site'>; sites: string[] }>()
  for (const { site, ...offering } of tables.value?.sites ?? []) {
    const group = groups.get(JSON.stringify(offering)) ?? { offering, sites: [] }
    group.sites.push(site)
    groups.set(JSON.stringify(offering), group)
  }
  const disagreements = disagreementsOf(tables.value?.sites ?? [])
  return (
    <section>
      <h2>What the sites offer</h2>
      <Loading of={tables} />
      {tables.value && groups.size === 0 && <p class="muted">No site has announced a policy.</p>}
      {disagreements.length > 0 && (
        <article>
          <h3>Where the dictionaries disagree</h3>
          <Some of={disagreements}>{(shown) => shown.map((line) => <p key={line}>{line}</p>)}</Some>
        </article>
      )}
      <Some of={[...groups.values()]}>
        {(shown) =>
          shown.map(({ sites, offering }) => (
            <article key={sites[0]}>
              <h3>{few(sites)}</h3>
              <Facts
                of={[
                  ...offering.tables.flatMap(factsOf),
                  ['Jobs', offering.allow.join(', ') || 'none'],
                  ['Rules', describeRules(offering)],
                ]}
              />
            </article>
          ))
        }
      </Some>
    </section>
  )
}
