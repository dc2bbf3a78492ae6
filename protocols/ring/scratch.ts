import { MheError } from '../base/errors.js'
import { discard } from '../base/platform.js'
import { discardMachine, type IntegerKernel, type Machine, machine } from './kernel.js'

const PAGE_BYTES = 1 << 16
/** A heap that grew beyond this is not kept for the next evaluation. */
const MAX_KEPT_BYTES = 32 << 20
/** Up to this size, a heap grows by no more than is asked for. */
const SMALL_BYTES = 4 << 20
/** The kernels read and write up to seven words past the end of a block. */
const SLACK_BYTES = 64

/** Where evaluations of one kind get their memory. They take turns, and do not nest. */
export interface Arena {
  machine(): Machine
  /** Gives the machine to the garbage collector. */
  discard(): void
  /** The memory below this address is the arena's own, and is not wiped. */
  readonly start: number
  readonly maxBytes: number
  /** The error's message, past `maxBytes`. */
  readonly tooLarge: string
}

const expressions: Arena = {
  machine,
  discard: discardMachine,
  start: 0,
  maxBytes: 1 << 30,
  tooLarge: 'This expression needs more than 1 GiB to evaluate. Call cache() on parts of it.',
}

/** The WebAssembly memory of one evaluation. Nothing in it outlives the evaluation. */
export class Scratch {
  readonly #arena: Arena
  readonly #machine: Machine
  readonly integer: IntegerKernel
  /** Bytes enter and leave through this block. It holds a row of words, or more. */
  readonly staging: number
  readonly stagingBytes: number
  readonly #rowBytes: number
  readonly #freeRows: number[] = []
  #heap: Uint8Array
  #top: number

  private constructor(degree: number, arena: Arena) {
    this.#arena = arena
    this.#machine = arena.machine()
    this.integer = this.#machine.integer
    this.#heap = new Uint8Array(this.#machine.memory.buffer)
    this.#top = arena.start
    this.#rowBytes = 8 * degree
    this.stagingBytes = Math.max(this.#rowBytes, 4096)
    this.staging = this.allocate(this.stagingBytes)
  }

  /** Runs `work` with zeroed memory for rows of up to `degree` words, and wipes it however that ends. */
  static use<T>(degree: number, work: (scratch: Scratch) => T, arena: Arena = expressions): T {
    const scratch = new Scratch(degree, arena)
    try {
      return work(scratch)
    } finally {
      const used = scratch.#top - arena.start
      scratch.clear(arena.start, used)
      if (used > MAX_KEPT_BYTES) arena.discard()
    }
  }

  /** The address of a new block of zeros, aligned to a cache line. */
  allocate(bytes: number): number {
    const address = this.#top
    const top = address + Math.ceil(bytes / 64) * 64 + SLACK_BYTES
    if (top > this.#arena.maxBytes) throw new MheError('TOO_LARGE', this.#arena.tooLarge)
    if (top > this.#heap.length) {
      // V8 may collect garbage at each growth, so a large heap grows by half. Pages cost nothing until they are used.
      const used = top - this.#arena.start
      const wanted = Math.min(top + (used > SMALL_BYTES ? used / 2 : 0), this.#arena.maxBytes)
      this.#machine.memory.grow(Math.ceil((wanted - this.#heap.length) / PAGE_BYTES))
      this.#heap = new Uint8Array(this.#machine.memory.buffer)
    }
    this.#top = top
    return address
  }

  /** Room for a row: the one freed last, which is the likeliest to be in cache. */
  takeRow(): number {
    return this.#freeRows.pop() ?? this.allocate(this.#rowBytes)
  }

  freeRow(address: number): void {
    this.#freeRows.push(address)
  }

  clear(address: number, bytes: number): void {
    this.#heap.fill(0, address, address + bytes)
  }

  copy(from: number, to: number, bytes: number): void {
    this.#heap.copyWithin(to, from, from + bytes)
  }

  /** Where to stage `bytes`. V8 copies shared memory byte by byte unless both ends are aligned alike. */
  stagingFor(bytes: Uint8Array, block: number = this.staging): number {
    return block + (bytes.buffer instanceof ArrayBuffer ? 0 : bytes.byteOffset % 8)
  }

  /** Copies bytes in, and returns their address. */
  put(bytes: Uint8Array, address: number = this.stagingFor(bytes)): number {
    this.#heap.set(bytes, address)
    return address
  }

  /** Copies a piece of key stream in, and wipes and frees the original. */
  move(bytes: Uint8Array): number {
    const address = this.put(bytes)
    discard(bytes)
    return address
  }

  get(address: number, out: Uint8Array): void {
    out.set(this.#heap.subarray(address, address + out.length))
  }
}
