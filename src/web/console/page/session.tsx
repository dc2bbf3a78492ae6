// What `mhe status` and `mhe tables` show.
import type { VNode } from 'preact'
import type { SiteOffering } from '../../../jobs/operator/client.js'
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

/** Sites that offer the same are listed together. */
export function Offerings(): VNode {
  const tables = usePoll('tables', {}, 5000)
  const groups = new Map<string, { offering: Omit<SiteOffering, 'site'>; sites: string[] }>()
  for (const { site, ...offering } of tables.value?.sites ?? []) {
    const group = groups.get(JSON.stringify(offering)) ?? { offering, sites: [] }
    group.sites.push(site)
    groups.set(JSON.stringify(offering), group)
  }
  return (
    <section>
      <h2>What the sites offer</h2>
      <Loading of={tables} />
      {tables.value && groups.size === 0 && <p class="muted">No site has announced a policy.</p>}
      <Some of={[...groups.values()]}>
        {(shown) =>
          shown.map(({ sites, offering: { tables, allow, minSites, minRows, ask } }) => (
            <article key={sites[0]}>
              <h3>{few(sites)}</h3>
              <Facts
                of={[
                  ...tables.map(({ name, columns }) => [`Table ${name}`, columns.join(', ')] as const),
                  ['Jobs', allow.join(', ') || 'none'],
                  [
                    'Rules',
                    `minSites ${minSites}, minRows ${minRows}${ask ? '; each job waits for approval' : ''}`,
                  ],
                ]}
              />
            </article>
          ))
        }
      </Some>
    </section>
  )
}
