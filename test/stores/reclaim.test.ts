import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { LevelStore } from '../../src/stores/level.js'
import { Reclaimer } from '../../src/stores/reclaim.js'

const MIB = 1 << 20

async function open(directory = undefined) {
  const path = directory ?? mkdtempSync(join(tmpdir(), 'mhe-test-'))
  if (!directory) onTestFinished(() => rmSync(path, { recursive: true }))
  const store = await LevelStore.open(path)
  onTestFinished(() => store.close())
  const sizeOf = (name) => statSync(join(path, name), { throwIfNoEntry: false })?.size ?? 0
  return { store, path, size: () => readdirSync(path).reduce((sum, name) => sum + sizeOf(name), 0) }
}

/** Large values, with a small one that stays after each. */
async function fill(store, count, bytes) {
  for (let i = 0; i < count; i++)
    await store.write([
      { key: `s/${i}/large`, value: new Uint8Array(bytes) },
      { key: `s/${i}/small`, value: Uint8Array.of(i) },
    ])
  return Array.from({ length: count }, (_, i) => ({ key: `s/${i}/large` }))
}

test.each([
  ['still in the log', 4, 400_000],
  ['in tables', 25, 400_000],
  ['in pieces', 2, 5 * MIB],
])('the space of deleted values that are %s comes back while the store is open', async (_, count, bytes) => {
  const { store, path, size } = await open()
  const deletions = await fill(store, count, bytes)
  expect(size()).toBeGreaterThan(count * bytes)
  await store.write(deletions)
  await vi.waitFor(() => expect(size()).toBeLessThan(MIB / 4), 20_000)
  await store.close()
  expect(await (await open(path)).store.get('s/1/small')).toEqual(Uint8Array.of(1))
})

test('so does that of values from before a restart, by the time that the store has closed', async () => {
  const first = await open()
  const deletions = await fill(first.store, 12, 400_000)
  await first.store.close()
  const { store, size } = await open(first.path)
  await store.write(deletions)
  await store.close()
  expect(size()).toBeLessThan(MIB / 4)
})

test('what an earlier release deleted and left on the disk goes at the next start', async () => {
  const idle = ['schedule', 'finish'].map((name) =>
    vi.spyOn(Reclaimer.prototype, name).mockResolvedValue(undefined),
  )
  const first = await open()
  await first.store.write(await fill(first.store, 20, 400_000))
  await first.store.close()
  for (const spy of idle) spy.mockRestore()
  expect(first.size()).toBeGreaterThan(7 * MIB)
  const { size } = await open(first.path)
  await vi.waitFor(() => expect(size()).toBeLessThan(MIB / 4), 20_000)
})
