import { createDecipheriv } from 'node:crypto'
import { describe, expect, it, onTestFinished } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { Identity } from '../../protocols/session/identity.js'
import { LevelStore } from '../../src/stores/level.js'
import { sealed } from '../../src/stores/sealed.js'
import { WriteQueue } from '../../src/stores/write-queue.js'
import { bytes, failure, noise, put, temporaryDirectory, text } from './helpers.js'
import { describeStore } from './suite.js'

const identity = new Identity('node', noise(32))

async function openLevel() {
  const store = await LevelStore.open(temporaryDirectory())
  onTestFinished(() => store.close())
  return store
}

describeStore('MemoryStore', () => new MemoryStore())
describeStore('LevelStore', openLevel)
describeStore('a sealed LevelStore', async () => sealed(await openLevel(), identity))

describe('sealed', () => {
  it('stores AES-256-GCM under a fresh key each time', async () => {
    const raw = new MemoryStore()
    await put(sealed(raw, identity), 'a', 'made-up secret')
    const first = await raw.get('a')
    await put(sealed(raw, identity), 'a', 'made-up secret')
    expect((await raw.get('a')).subarray(44)).not.toEqual(first.subarray(44))

    const key = identity.derive('sealed-value', 1, first.subarray(20, 44))
    const cipher = createDecipheriv('aes-256-gcm', key, Buffer.alloc(12))
    cipher.setAAD(bytes('a')).setAuthTag(first.subarray(-16))
    expect(`${cipher.update(first.subarray(44, -16))}${cipher.final()}`).toBe('made-up secret')
    expect(text(await sealed(raw, new Identity('node', noise(32))).get('a'))).toBe('made-up secret')
  })

  it('refuses a value that is altered, cut short, under another key or from another identity', async () => {
    const raw = new MemoryStore()
    const store = sealed(raw, identity)
    await put(store, 'a', 'value')
    const record = await raw.get('a')
    const codeFor = async (key, value) => {
      await raw.write([{ key, value }])
      return (await failure(store.get(key))).code
    }
    expect((await failure(sealed(raw, new Identity('node', noise(32, 1))).get('a'))).code).toBe('DAMAGED')
    expect(await codeFor('b', record)).toBe('DAMAGED')
    for (let i = 0; i < record.length; i++) {
      const isVersion = i >= 16 && i < 20
      expect(await codeFor('a', record.with(i, record[i] ^ 2))).toBe(
        isVersion ? 'UNSUPPORTED_VERSION' : 'DAMAGED',
      )
      expect(await codeFor('a', record.subarray(0, i))).toBe('DAMAGED')
    }
  })
})

describe('WriteQueue', () => {
  it('gives concurrent writes one commit', async () => {
    const sizes = []
    const queue = new WriteQueue(async (batch) => void sizes.push(batch.size))
    await Promise.all(Array.from({ length: 50 }, (_, i) => put(queue, `k${i}`, 'v')))
    await put(queue, 'later', 'v')
    expect(sizes).toEqual([50, 1])
  })

  it('commits nothing after a commit has failed', async () => {
    let commits = 0
    const queue = new WriteQueue(() => Promise.reject(new Error(`commit ${++commits}`)))
    await expect(put(queue, 'a', 'v')).rejects.toThrow('commit 1')
    await expect(put(queue, 'b', 'v')).rejects.toThrow('commit 1')
  })

  it('refuses a bad key, an oversized write and an overfull queue, and goes on', async () => {
    const queue = new WriteQueue(async () => {})
    for (const key of ['', 'é', 'a\n', 'k'.repeat(1025)]) {
      expect((await failure(put(queue, key, 'v'))).code).toBe('INVALID_ARGUMENT')
    }
    const value = new Uint8Array(1 << 20)
    const write = (mebibytes) => queue.write(Array.from({ length: mebibytes }, () => ({ key: 'a', value })))
    expect((await failure(write(1025))).code).toBe('TOO_LARGE')
    const results = await Promise.allSettled([1000, 1000, 1000, 1000, 1000].map(write))
    expect(results.map(({ reason }) => reason?.code)).toEqual([...Array(4), 'TOO_LARGE'])
    await write(1000)
  })
})
