import { describe, expect, it } from 'vitest'
import { bytes, list, noise, put, text } from './helpers.js'

/** What every Store does. `open` gives an empty one, and cleans up after the test. */
export function describeStore(name, open) {
  describe(name, () => {
    it('sets, replaces and deletes a key', async () => {
      const store = await open()
      expect(await store.get('a')).toBeUndefined()
      await put(store, 'a', 'one')
      await put(store, 'a', 'two')
      expect(text(await store.get('a'))).toBe('two')
      await store.write([{ key: 'a' }, { key: 'never set' }])
      await store.write([])
      expect(await store.get('a')).toBeUndefined()
      expect(await list(store)).toEqual([])
    })

    it('tells an empty value from none', async () => {
      const store = await open()
      await store.write([{ key: 'empty', value: new Uint8Array(0) }])
      expect(await store.get('empty')).toHaveLength(0)
      expect(await list(store)).toEqual(['empty'])
    })

    it('keeps large values, views into larger buffers, and a short value over a long one', async () => {
      const store = await open()
      const whole = noise(5 << 20)
      for (const value of [whole.subarray(3), whole.subarray(7, 7 + (1 << 20)), whole.subarray(1, 4)]) {
        await store.write([{ key: 'large', value }])
        expect(Buffer.compare(await store.get('large'), value)).toBe(0)
        expect(await list(store)).toEqual(['large'])
      }
    })

    it('lets the last change to a key win within a write', async () => {
      const store = await open()
      await store.write([
        { key: 'a', value: bytes('1') },
        { key: 'a' },
        { key: 'b' },
        { key: 'b', value: bytes('2') },
      ])
      expect(await list(store)).toEqual(['b'])
    })

    it('commits concurrent writes in call order, whatever their size', async () => {
      const store = await open()
      const large = noise(3 << 20)
      const done = []
      const write = (i) =>
        store.write([
          { key: 'last', value: bytes(`${i}`) },
          { key: `n/${i}`, value: i % 40 ? bytes('') : large },
        ])
      await Promise.all(Array.from({ length: 100 }, (_, i) => write(i).then(() => done.push(i))))
      expect(done).toEqual(Array.from({ length: 100 }, (_, i) => i))
      expect(text(await store.get('last'))).toBe('99')
      expect(await list(store, 'n/')).toHaveLength(100)
    })

    it('shows a read the writes that were called before it', async () => {
      const store = await open()
      const [, value, keys] = await Promise.all([put(store, 'a', 'new'), store.get('a'), list(store)])
      expect([text(value), keys]).toEqual(['new', ['a']])
    })

    it('takes any printable key, and lists a prefix in byte order', async () => {
      const store = await open()
      const keys = Array.from({ length: 95 }, (_, i) => `p/${String.fromCharCode(32 + i)}'\\`)
      await store.write([...keys.toReversed(), 'p', 'p0', 'P/a'].map((key) => ({ key, value: bytes(key) })))
      expect(await list(store, 'p/')).toEqual(keys)
      expect(await list(store, 'p/%')).toEqual(["p/%'\\"])
      await store.write(keys.map((key) => ({ key })))
      expect(await list(store)).toEqual(['P/a', 'p', 'p0'])
    })

    it('lists thousands of keys while they are deleted', async () => {
      const store = await open()
      const keys = Array.from({ length: 2100 }, (_, i) => `k/${i}`).sort()
      await store.write(keys.map((key) => ({ key, value: bytes('') })))
      const seen = []
      for await (const key of store.keys('k/')) {
        if (seen.push(key) % 700 === 0) await store.write(seen.slice(-700).map((key) => ({ key })))
      }
      expect(seen).toEqual(keys)
      expect(await list(store)).toEqual([])
    })
  })
}
