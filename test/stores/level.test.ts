import { execFileSync } from 'node:child_process'
import { cpSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { expect, it, onTestFinished, vi } from 'vitest'
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { LevelStore } from '../../src/stores/level.js'
import { failure, list, noise, put, temporaryDirectory, text } from './helpers.js'

async function open(directory) {
  const store = await LevelStore.open(directory)
  onTestFinished(() => store.close())
  return store
}

/** Ten writes of 20 kB over two keys, all still in LevelDB's log, or else in a table. */
async function filled({ table = false } = {}) {
  const directory = temporaryDirectory()
  const store = await open(directory)
  for (let i = 0; i < 10; i++) await store.write([{ key: `key-${i % 2}`, value: noise(20_000, i) }])
  await store.close()
  if (table) await (await open(directory)).close()
  return directory
}

const fileIn = (directory, pattern) =>
  join(
    directory,
    readdirSync(directory).find((name) => pattern.test(name)),
  )

function flip(path, find) {
  const contents = readFileSync(path)
  contents[find(contents)] ^= 4
  writeFileSync(path, contents)
}

it('keeps its values across a restart, in a directory for the owner alone', async () => {
  const directory = join(temporaryDirectory(), 'a', 'store')
  const store = await open(directory)
  await put(store, 'gone', 'soon')
  await Promise.all([put(store, 'a', 'kept'), store.write([{ key: 'gone' }]), store.close()])
  expect((await failure(put(store, 'b', 'late'))).code).toBe('CLOSED')
  expect((await failure(store.get('a'))).code).toBe('CLOSED')
  const again = await open(directory)
  expect([await list(again), text(await again.get('a'))]).toEqual([['a'], 'kept'])
  expect(statSync(directory).mode & 0o777).toBe(0o700)
})

it('takes a write that a crash cut short for no damage', async () => {
  const [directory, crashed] = [temporaryDirectory(), temporaryDirectory()]
  const store = await open(directory)
  await put(store, 'a', 'confirmed')
  cpSync(directory, crashed, { recursive: true })
  await store.write([{ key: 'b', value: noise(100_000) }])
  writeFileSync(fileIn(crashed, /\.log$/), readFileSync(fileIn(directory, /\.log$/)).subarray(0, 50_000))
  expect(await list(await open(crashed))).toEqual(['a'])
})

it('refuses a second node, and stays locked against other processes afterwards', async () => {
  const directory = temporaryDirectory()
  await open(directory)
  expect((await failure(LevelStore.open(`${directory}/.`))).code).toBe('IN_USE')
  const script = `new (require('classic-level').ClassicLevel)(process.argv[1]).open().catch((e) => console.log(e.cause.code))`
  expect(execFileSync(process.execPath, ['-e', script, directory], { encoding: 'utf8' })).toBe(
    'LEVEL_LOCKED\n',
  )
})

it("reports LevelDB's own lock as IN_USE", async () => {
  const directory = await filled()
  const other = new ClassicLevel(directory)
  await other.open()
  expect((await failure(LevelStore.open(directory))).code).toBe('IN_USE')
  await other.close()
  expect(await list(await open(directory))).toHaveLength(2)
})

it.each([
  ['a flipped bit in the middle of the log', false, (d) => flip(fileIn(d, /\.log$/), () => 90_000)],
  ['a flipped bit at the end of the log', false, (d) => flip(fileIn(d, /\.log$/), (log) => log.length - 500)],
  ['a log cut short', false, (d) => truncateSync(fileIn(d, /\.log$/), 100_000)],
  ['a missing log', false, (d) => rmSync(fileIn(d, /\.log$/))],
  ['a flipped bit in a key', true, (d) => flip(fileIn(d, /\.ldb$/), (table) => table.indexOf('key-1') + 4)],
  ['a table cut short', true, (d) => truncateSync(fileIn(d, /\.ldb$/), 100)],
  ['a missing table', true, (d) => rmSync(fileIn(d, /\.ldb$/))],
  ['a damaged manifest', true, (d) => flip(fileIn(d, /MANIFEST/), () => 20)],
  ['a missing manifest', true, (d) => rmSync(fileIn(d, /MANIFEST/))],
  ['a missing CURRENT', true, (d) => rmSync(join(d, 'CURRENT'))],
])('reports %s each time it is opened', async (_, table, damage) => {
  const directory = await filled({ table })
  damage(directory)
  expect((await failure(LevelStore.open(directory))).code).toBe('DAMAGED')
  expect((await failure(LevelStore.open(directory))).code).toBe('DAMAGED')
})

it('keeps a damaged log', async () => {
  const directory = await filled()
  const log = fileIn(directory, /\.log$/)
  flip(log, () => 90_000)
  const before = readFileSync(log)
  await failure(LevelStore.open(directory))
  expect(readFileSync(`${log}.kept`).equals(before)).toBe(true)
})

it('reports a flipped bit in a value when it is read', async () => {
  const directory = await filled({ table: true })
  flip(fileIn(directory, /\.ldb$/), (table) => table.indexOf(noise(32, 9)))
  const store = await open(directory)
  expect((await failure(store.get('key-1'))).code).toBe('DAMAGED')
  expect(await store.get('key-0')).toHaveLength(20_000)
})

it('refuses a newer format', async () => {
  const directory = temporaryDirectory()
  const db = new ClassicLevel(directory, { valueEncoding: 'view' })
  const [key, head] = ['\x01head/1', Writer.format('embedded store', 3)]
  await db.put(key, head.u32(crc32(key, crc32(head.finish()))).finish())
  await db.close()
  expect((await failure(LevelStore.open(directory))).code).toBe('UNSUPPORTED_VERSION')
})

it('syncs each batch, and writes nothing more after a full disk', async () => {
  const directory = temporaryDirectory()
  const store = await open(directory)
  await put(store, 'a', 'saved')
  const full = Object.assign(new Error('IO error: 000003.log: No space left on device'), {
    code: 'LEVEL_IO_ERROR',
  })
  const batch = vi.spyOn(ClassicLevel.prototype, '_batch').mockRejectedValueOnce(full)
  onTestFinished(() => batch.mockRestore())
  expect((await failure(put(store, 'b', 'lost'))).code).toBe('DISK_FULL')
  expect((await failure(put(store, 'c', 'lost'))).code).toBe('DISK_FULL')
  expect(batch.mock.calls.map(([, options]) => options.sync)).toEqual([true])
  await store.close()
  expect(await list(await open(directory))).toEqual(['a'])
})

it('reports a path that is no directory', async () => {
  const path = join(temporaryDirectory(), 'file')
  writeFileSync(path, '')
  expect((await failure(LevelStore.open(path))).code).toBe('STORE_FAILED')
})

const LARGE = noise((4 << 20) + 1)

/** The version in the head of a closed store, and the keys of its pieces. */
async function layoutOf(directory) {
  const db = new ClassicLevel(directory, { valueEncoding: 'view' })
  const [head] = await db.values({ limit: 1 }).all()
  const pieces = await db.keys({ gte: '\x7fpiece/' }).all()
  await db.close()
  return { version: Reader.format(head, 'embedded store', 2).version, pieces: pieces.length }
}

it('is of version 2 for as long as it holds a value in pieces', async () => {
  const directory = temporaryDirectory()
  const after = async (value) => {
    const store = await open(directory)
    await store.write([{ key: 'a', value }])
    await store.close()
    const again = await open(directory)
    expect(Buffer.compare((await again.get('a')) ?? LARGE, value ?? LARGE)).toBe(0)
    expect(await list(again)).toEqual(value ? ['a'] : [])
    await again.close()
    return layoutOf(directory)
  }
  expect(await after(LARGE.subarray(1))).toEqual({ version: 1, pieces: 0 })
  expect(await after(LARGE)).toEqual({ version: 2, pieces: 3 })
  expect(await after(LARGE.toReversed())).toEqual({ version: 2, pieces: 3 })
  expect(await after(new Uint8Array(0))).toEqual({ version: 1, pieces: 0 })
  await after(LARGE)
  expect(await after(undefined)).toEqual({ version: 1, pieces: 0 })
})

it('applies nothing of a write that ends between two pieces, and deletes them', async () => {
  const directory = temporaryDirectory()
  const store = await open(directory)
  await put(store, 'a', 'before')
  const real = ClassicLevel.prototype._batch
  const batch = vi.spyOn(ClassicLevel.prototype, '_batch')
  onTestFinished(() => batch.mockRestore())
  batch.mockImplementationOnce(real).mockRejectedValueOnce(new Error('IO error: No space left on device'))
  await failure(
    store.write([
      { key: 'b', value: noise(1) },
      { key: 'a', value: LARGE },
    ]),
  )
  await store.close()
  expect(await layoutOf(directory)).toEqual({ version: 2, pieces: 1 })
  const again = await open(directory)
  expect([await list(again), text(await again.get('a'))]).toEqual([['a'], 'before'])
  await again.close()
  expect(await layoutOf(directory)).toEqual({ version: 1, pieces: 0 })
})

it('reads a value in pieces whole while it is deleted', async () => {
  const store = await open(temporaryDirectory())
  await store.write([{ key: 'a', value: LARGE }])
  const [value] = await Promise.all([store.get('a'), store.write([{ key: 'a' }])])
  expect(Buffer.compare(value ?? LARGE, LARGE)).toBe(0)
})

it('reports a lost piece when it opens', async () => {
  const directory = temporaryDirectory()
  const store = await open(directory)
  await store.write([{ key: 'a', value: LARGE }])
  await store.close()
  const db = new ClassicLevel(directory)
  await db.clear({ gte: '\x7fpiece/', limit: 1 })
  await db.close()
  expect((await failure(LevelStore.open(directory))).code).toBe('DAMAGED')
})
