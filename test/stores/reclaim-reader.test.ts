import { randomBytes } from 'node:crypto'
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Reclaimer } from '../../src/stores/reclaim.js'
import { scratch } from '../tables/scratch.js'

const { folder } = scratch()
const MIB = 1 << 20
const size = () =>
  readdirSync(folder).reduce(
    (sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  )

test('space comes back although a reader held the old files during the compaction', async () => {
  const db = new ClassicLevel(folder, { valueEncoding: 'view' })
  const reclaimer = new Reclaimer(db)
  onTestFinished(() => reclaimer.finish().then(() => db.close()))
  await db.put('large', randomBytes(2 * MIB))
  reclaimer.changed('large', 2 * MIB, false)
  await db.compactRange('a', 'z')
  await db.del('large')

  const reader = db.keys()
  const compactRange = vi.spyOn(db, 'compactRange')
  reclaimer.changed('large', 0, true)
  await vi.waitFor(() => expect(compactRange).toHaveResolvedTimes(2), { timeout: 30_000 })
  await reader.close()
  await vi.waitFor(() => expect(size()).toBeLessThan(MIB), { timeout: 30_000 })
})
