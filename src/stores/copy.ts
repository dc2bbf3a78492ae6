// Moves a session from one store to another so that, wherever it is interrupted, at most one of them is usable:
// mark the target `incoming`, copy and compare, mark the source `moved`, mark the target `live`.

import { type Change, type Store, scope } from '../../executor/store.js'
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../protocols/base/platform.js'
import { shortId } from '../../protocols/session/signature.js'

const FORMAT = 'store copy marker'
const VERSION = 1
/** The one key of a session that is not sealed, and not copied. */
const MARKER = '.copy'
const BATCH_BYTES = 8 << 20
const BATCH_KEYS = 1000
const STATES = ['live', 'incoming', 'moved'] as const

/** As much of a Session as names its keys. */
export interface Lineage {
  readonly id: string
  readonly version?: number | undefined
  readonly follows?: { readonly session: Lineage } | undefined
}

interface Marker {
  readonly state: (typeof STATES)[number]
  /** The same in every store that this state has passed through. */
  readonly origin: string
  /** The same at both ends of one copy. */
  readonly transfer: string
}

interface Move extends Omit<Marker, 'state'> {
  readonly from: Store
  readonly to: Store
  readonly isFirst: boolean
}

export interface CopyOptions {
  readonly signal?: AbortSignal | undefined
  /** Copies from a store that the session has left. Only for when the store that it moved to is lost for good. */
  readonly force?: boolean | undefined
}

/** What was copied and compared; nothing if an earlier run had finished. */
export interface CopyTotals {
  keys: number
  bytes: number
}

/** The ids of a session and of those before it, newest first. */
export const sessionIds = ({ id, follows }: Lineage): string[] => [
  id,
  ...(follows ? sessionIds(follows.session) : []),
]

/** Call this on the raw store before a coordinator uses it. It refuses a half-made copy and a store that was left. */
export async function checkStore(store: Store, session: Lineage): Promise<void> {
  for (const id of sessionIds(session)) {
    const state = (await readMarker(scope(store, id)))?.state
    if (state === 'incoming') throw unfinished(id)
    // An earlier session is only read, so what it left behind still serves.
    if (state === 'moved' && id === session.id) throw moved(id)
  }
}

/** Moves a session, and those that it follows, between raw stores that nobody else is writing. It can be run again. */
export async function copyStore(
  source: Store,
  target: Store,
  session: Lineage,
  { signal, force = false }: CopyOptions = {},
): Promise<CopyTotals> {
  const moves: Move[] = []
  let found = false
  for (const id of sessionIds(session)) {
    const from = scope(source, id)
    const isBlank = (await isEmpty(from)) && !(await readMarker(from))
    found ||= !isBlank
    if (isBlank && id !== session.id) continue
    const move = await plan(id, from, scope(target, id), { signal, force })
    if (move) moves.push(move)
  }
  if (!found) {
    throw new MheError(
      'NOT_FOUND',
      'The source holds nothing of this session. Check the store and the session file.',
    )
  }

  const totals = { keys: 0, bytes: 0 }
  for (const move of moves) if (move.isFirst) await mark(move.from, 'live', { ...move, transfer: '' })
  for (const move of moves) await mark(move.to, 'incoming', move)
  for (const { from, to } of moves) {
    await writeInBatches(to, differences(from, to, signal))
    for await (const { key } of differences(from, to, signal, totals)) {
      throw new MheError(
        'STORE_FAILED',
        `The copy of ${quote(key)} differs from its source. Check the target's disk and run the copy again.`,
      )
    }
  }
  for (const move of moves) await mark(move.from, 'moved', move)
  for (const move of moves.toReversed()) await mark(move.to, 'live', move)
  return totals
}

/** Decides, without writing, whether one session may move. Undefined if it has already. */
async function plan(id: string, from: Store, to: Store, options: CopyOptions): Promise<Move | undefined> {
  const here = await readMarker(from)
  const there = await readMarker(to)
  if (here?.state === 'incoming') throw unfinished(id)
  if (here?.state === 'moved') {
    if (there?.transfer === here.transfer) {
      return there.state === 'incoming' ? { ...here, from, to, isFirst: false } : undefined
    }
    if (!options.force) throw moved(id)
  }
  const isOutdated = there && there.state !== 'live' && there.origin === here?.origin
  if (!isOutdated && !(await isEmpty(to))) {
    for await (const _ of differences(from, to, options.signal)) {
      throw new MheError(
        'ALREADY_EXISTS',
        `The target already holds different state for session ${shortId(id)}, and is left as it is. Copy to an empty store.`,
      )
    }
  }
  const fresh = (): string => toHex(randomBytes(16))
  return { from, to, origin: here?.origin ?? fresh(), transfer: fresh(), isFirst: !here }
}

/** The changes that would make `to` equal `from`. */
async function* differences(
  from: Store,
  to: Store,
  signal: AbortSignal | undefined,
  totals: CopyTotals = { keys: 0, bytes: 0 },
): AsyncIterable<Change> {
  for await (const key of dataKeys(to, signal)) if (!(await from.get(key))) yield { key }
  for await (const key of dataKeys(from, signal)) {
    const [value, copy] = await Promise.all([from.get(key), to.get(key)])
    if (!value) {
      throw new MheError(
        'DAMAGED',
        `The source lists ${quote(key)} but has no value for it. Restore it from a backup.`,
      )
    }
    totals.keys++
    totals.bytes += value.length
    if (!copy || Buffer.compare(value, copy) !== 0) yield { key, value }
  }
}

async function* dataKeys(store: Store, signal?: AbortSignal): AsyncIterable<string> {
  for await (const key of store.keys('')) {
    if (signal?.aborted)
      throw new MheError('CANCELLED', 'The copy was interrupted. Run it again to finish it.')
    if (key !== MARKER) yield key
  }
}

async function isEmpty(store: Store): Promise<boolean> {
  for await (const _ of dataKeys(store)) return false
  return true
}

async function writeInBatches(store: Store, changes: AsyncIterable<Change>): Promise<void> {
  let batch: Change[] = []
  let bytes = 0
  for await (const change of changes) {
    const length = change.value?.length ?? 0
    if (batch.length === BATCH_KEYS || (batch.length > 0 && bytes + length > BATCH_BYTES)) {
      await store.write(batch)
      batch = []
      bytes = 0
    }
    batch.push(change)
    bytes += length
  }
  if (batch.length > 0) await store.write(batch)
}

function mark(store: Store, state: Marker['state'], { origin, transfer }: Move): Promise<void> {
  const value = Writer.format(FORMAT, VERSION).text(state).text(origin).text(transfer).finish()
  return store.write([{ key: MARKER, value }])
}

async function readMarker(store: Store): Promise<Marker | undefined> {
  const bytes = await store.get(MARKER)
  return bytes && parseMarker(bytes)
}

/** The key of a session's marker in a raw store. */
export const markerKey = (id: string): string => `${id}/${MARKER}`

export const hasMoved = (marker: Uint8Array | undefined): boolean =>
  marker !== undefined && parseMarker(marker).state === 'moved'

function parseMarker(bytes: Uint8Array): Marker {
  const reader = Reader.format(bytes, FORMAT, VERSION)
  const name = reader.text()
  const state = STATES.find((known) => known === name) ?? reader.fail('its state is unknown')
  return reader.end({ state, origin: reader.text(), transfer: reader.text() })
}

const unfinished = (id: string): MheError =>
  new MheError(
    'STORE_FAILED',
    `This store holds an unfinished copy of session ${shortId(id)}. Run the same "mhe store copy" again to finish it.`,
  )

const moved = (id: string): MheError =>
  new MheError(
    'STORE_FAILED',
    `Session ${shortId(id)} has moved from this store to another. Use that one, or bring the session back with "mhe store copy". If the copy was interrupted, run it again.`,
  )
