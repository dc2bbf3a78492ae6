import { expect, it } from 'vitest'
import { MemoryStore } from '../../executor/store.js'
import { checkStore, copyStore } from '../../src/stores/copy.js'
import { openStore } from '../../src/stores/open.js'
import { bytes, failure, list, put, temporaryDirectory, text } from './helpers.js'

const session = { id: 'new', follows: { session: { id: 'old' } } }
const state = { 'new/a': '1', 'new/b': '2', 'old/key': '3' }

async function storeOf(entries) {
  const store = new MemoryStore()
  for (const [key, value] of Object.entries(entries)) await put(store, key, value)
  return store
}

async function contents(store) {
  const keys = (await list(store)).filter((key) => !key.endsWith('/.copy'))
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, text(await store.get(key))])))
}

const isUsable = (store) =>
  checkStore(store, session).then(
    () => true,
    () => false,
  )

const withWrite = (store, write) => ({
  get: (key) => store.get(key),
  keys: (prefix) => store.keys(prefix),
  write,
})

it('moves a session and those it follows, and no other', async () => {
  const [source, target] = [await storeOf({ ...state, 'other/a': 'x' }), await storeOf({ 'third/a': 'y' })]
  expect(await copyStore(source, target, session)).toEqual({ keys: 3, bytes: 3 })
  expect(await contents(target)).toEqual({ ...state, 'third/a': 'y' })
  await checkStore(target, session)
  await checkStore(source, { id: 'other' })
  await expect(checkStore(source, session)).rejects.toThrow('has moved')
  await expect(checkStore(source, { id: 'old' })).rejects.toThrow('has moved')
})

it('leaves at most one usable store wherever it is interrupted, and finishes when run again', async () => {
  let interruptions = 0
  for (let finished = false; !finished; interruptions++) {
    const [source, target] = [await storeOf(state), new MemoryStore()]
    let left = interruptions
    const failing = (store) =>
      withWrite(store, (changes) =>
        left-- > 0 ? store.write(changes) : Promise.reject(new Error('cut off')),
      )
    finished = await copyStore(failing(source), failing(target), session).then(
      () => true,
      () => false,
    )
    if (!finished && (await list(target)).length > 0) expect(await isUsable(target)).toBe(false)

    const expected = { ...state }
    if (await isUsable(source)) {
      await source.write([{ key: 'new/a' }, { key: 'new/b', value: bytes('later') }])
      delete expected['new/a']
      expected['new/b'] = 'later'
    }
    await copyStore(source, target, session)
    expect(await contents(target)).toEqual(expected)
    expect([await isUsable(source), await isUsable(target)]).toEqual([false, true])
  }
  expect(interruptions).toBeGreaterThan(8)
})

it('brings a session back, by way of a third store, with what has changed', async () => {
  const [a, b, c] = [await storeOf(state), new MemoryStore(), new MemoryStore()]
  await copyStore(a, b, session)
  await b.write([{ key: 'new/a' }, { key: 'new/c', value: bytes('4') }])
  expect(await copyStore(a, b, session)).toEqual({ keys: 0, bytes: 0 })
  await copyStore(b, c, session)
  await expect(copyStore(a, b, session)).rejects.toThrow('has moved')
  await copyStore(c, a, session)
  expect(await contents(a)).toEqual({ 'new/b': '2', 'new/c': '4', 'old/key': '3' })
  expect(await Promise.all([a, b, c].map(isUsable))).toEqual([true, false, false])
})

it('copies from a store that was left only by force', async () => {
  const [source, second] = [await storeOf(state), new MemoryStore()]
  await copyStore(source, new MemoryStore(), session)
  await expect(copyStore(source, second, session)).rejects.toThrow('has moved')
  await copyStore(source, second, session, { force: true })
  expect([await contents(second), await isUsable(second)]).toEqual([state, true])
})

it.each([{ 'new/a': 'other' }, { ...state, 'old/more': '5' }])(
  'refuses a target that holds %o',
  async (held) => {
    const [source, target] = [await storeOf(state), await storeOf(held)]
    expect((await failure(copyStore(source, target, session))).code).toBe('ALREADY_EXISTS')
    expect([await list(source), await list(target)]).toEqual([Object.keys(state), Object.keys(held)])
    expect(await contents(target)).toEqual(held)
  },
)

it('refuses a source without the session, and stops when cancelled', async () => {
  expect((await failure(copyStore(new MemoryStore(), new MemoryStore(), session))).code).toBe('NOT_FOUND')
  const cancelled = copyStore(await storeOf(state), new MemoryStore(), session, {
    signal: AbortSignal.abort(),
  })
  expect((await failure(cancelled)).code).toBe('CANCELLED')
})

it('notices a target that drops a value, and keeps the source in use', async () => {
  const [source, target] = [await storeOf(state), new MemoryStore()]
  const lossy = withWrite(target, (changes) => target.write(changes.filter(({ key }) => key !== 'old/key')))
  await expect(copyStore(source, lossy, session)).rejects.toThrow('differs from its source')
  expect([await isUsable(source), await isUsable(target)]).toEqual([true, false])
})

it('writes to an embedded store in batches of 8 MiB and 1,000 keys at most', async () => {
  const source = new MemoryStore()
  const [small, large] = [new Uint8Array(0), new Uint8Array(3 << 20)]
  await source.write(
    Array.from({ length: 1003 }, (_, i) => ({ key: `new/${1000 + i}`, value: i < 1000 ? small : large })),
  )
  const target = await openStore(temporaryDirectory(), session)
  const sizes = []
  await copyStore(
    source,
    withWrite(target, (changes) => sizes.push(changes.length) && target.write(changes)),
    session,
  )
  await target.close()
  expect(sizes).toEqual([1, 1000, 2, 1, 1])
})
