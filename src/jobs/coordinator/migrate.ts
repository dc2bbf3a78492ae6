// Releases 0.1 and 0.2 kept no record of a job as a whole. This makes one from what they did keep:
//
//   posts/JOB   the operator's last update        invitations/JOB   marks a job with invited contributors
import type { Store } from '../../../executor/store.js'
import type { Job } from '../job.js'
import { formats } from '../messages/messages.js'
import { releasedFormats } from '../messages/released.js'
import { type JobRecord, newRecord, recordFormat } from './records.js'

async function* entries(store: Store, prefix: string): AsyncGenerator<[string, Uint8Array]> {
  for await (const key of store.keys(prefix)) {
    const bytes = await store.get(key)
    if (bytes) yield [key.slice(prefix.length), bytes]
  }
}

export async function migrateRecords(
  store: Store,
  read: (source: Uint8Array) => Promise<Job>,
): Promise<void> {
  const made = new Map<string, JobRecord>()
  const outdated: string[] = []
  const recordOf = async (id: string): Promise<JobRecord | undefined> => {
    const bytes = await store.get(`jobs/${id}`)
    return made.get(id) ?? (bytes && recordFormat.decode(bytes))
  }
  for await (const [id, bytes] of entries(store, 'posts/')) {
    const update = releasedFormats.lastUpdate.decode(bytes)
    const { isInvited = false } = (await recordOf(id)) ?? {}
    made.set(id, { ...newRecord(id, update.name, update.hasRounds), ...update, isInvited })
    outdated.push(`posts/${id}`)
  }
  for await (const [id, bytes] of entries(store, 'records/')) {
    const { progress, attempt } = formats.record.decode(bytes)
    if (progress.parent || (await recordOf(id))) continue
    made.set(id, { ...newRecord(id, progress.name, false), attempt, timeMs: progress.timeMs ?? 0 })
  }
  for await (const key of store.keys('invitations/')) {
    const id = key.slice('invitations/'.length)
    const source = await store.get(`data/${id}/source`)
    outdated.push(key)
    if (!source) continue
    const { name, hasRounds } = await read(source)
    const record = (await recordOf(id)) ?? newRecord(id, name, hasRounds)
    made.set(id, { ...record, hasSource: true, isInvited: true })
  }
  if (made.size + outdated.length === 0) return
  await store.write([
    ...[...made].map(([id, record]) => ({ key: `jobs/${id}`, value: recordFormat.encode(record) })),
    ...outdated.map((key) => ({ key })),
  ])
}
