import { readdirSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { keysOf } from '../jobs/support.js'
import { hex } from '../protocols/committee.js'
import { startRig } from '../support/rig.js'

const bytes = Uint8Array.of(1, 2)

test("a service's messages reach the coordinator from members and from itself, under the sender's name", async () => {
  const { nodes } = await startRig(2, 2)
  const hub = nodes.coordinator.service('poll')
  hub.answer('poll.who', {
    isForMembers: true,
    maxBodyBytes: 2,
    handle: async (sender) => new TextEncoder().encode(sender),
  })
  for (const id of ['p1', 'coordinator'])
    expect(new TextDecoder().decode(await nodes[id].service('poll').request('poll.who', bytes))).toBe(id)
  await expect(nodes.p0.service('poll').request('job.key', bytes)).rejects.toThrow(/start with "poll."/)
  expect(() => hub.answer('job.key', {})).toThrow(/start with "poll."/)
  expect(() => nodes.p0.service('poll').answer('poll.who', {})).toThrow(/Only the coordinator/)
  expect(() => nodes.p0.service('a/b')).toThrow(/not a service name/)
})

test('a service reaches no store, claim, signature or secret but its own', async () => {
  const rig = await startRig(2, 2)
  const [one, other] = ['ledger', 'signing'].map((name) => rig.nodes.p0.service(name))
  await one.store.write([{ key: 'k', value: bytes }])
  expect([await one.store.get('k'), await other.store.get('k')]).toEqual([bytes, undefined])
  expect(await keysOf(rig.stores.get('p0'), '/k')).toEqual([`${rig.session.id}/services/ledger/k`])

  const claim = (value) => ({ name: 'vote', value, conflict: 'It has voted.' })
  await one.record(claim('yes'), { summary: 'voted', details: {} })
  expect([await one.holds(claim('yes')), await other.holds(claim('no'))]).toEqual([true, false])
  await expect(one.holds(claim('no'))).rejects.toMatchObject({ code: 'LEDGER_CONFLICT' })

  const signature = one.sign('vote', 'yes')
  const isSigned = (name, id) => rig.nodes.coordinator.service(name).isSignedBy(id, signature, 'vote', 'yes')
  expect([isSigned('ledger', 'p0'), isSigned('ledger', 'p1'), isSigned('signing', 'p0')]).toEqual([
    true,
    false,
    false,
  ])
  const secrets = [one.derive('key'), other.derive('key'), rig.identities.get('p0').derive('signing-key')]
  expect(new Set(secrets.map(hex)).size).toBe(3)
})

test('jobs use no internal member of the executor', () => {
  const marked = readFileSync('executor/executor.ts', 'utf8').matchAll(
    /@internal.*\n +(?:async |get |readonly )?(\w+)/g,
  )
  const internal = [...marked].map(([, name]) => name)
  expect(internal).toContain('node')
  const uses = new RegExp(`xecutor\\s*\\.(${internal.join('|')})\\b|\\}\\s*(: Executor|= executor$)`, 'm')
  const files = readdirSync('src/jobs', { recursive: true }).filter((name) => name.endsWith('.ts'))
  expect(files.filter((name) => uses.test(readFileSync(`src/jobs/${name}`, 'utf8')))).toEqual([])
})
