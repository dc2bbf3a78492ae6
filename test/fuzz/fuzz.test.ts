// Each parser runs in a process of its own, which a hang or a bomb cannot take the others down with.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { scratch } from '../tables/scratch.js'
import { targets } from './targets.mjs'

const { folder } = scratch()

test.each(Object.keys(targets))(
  'damage to a sample of %s gives only our errors, within the caps',
  { timeout: 660_000 },
  async (name) => {
    const args = ['--max-old-space-size=512', 'test/fuzz/run.mjs', name, folder]
    const { refused, faults } = JSON.parse(
      (await promisify(execFile)(process.execPath, args, { timeout: 600_000 })).stdout,
    )
    expect(faults).toEqual([])
    expect(refused).toBeGreaterThan(0)
  },
)
