// Fetches the keys for a piece of work, and decides on which thread it runs.
import { setImmediate as breathe } from 'node:timers/promises'
import type { Executor } from '../../executor/executor.js'
import { at } from '../../protocols/base/errors.js'
import { discard } from '../../protocols/base/platform.js'
import { routeOf } from '../../protocols/compute/diagonals.js'
import { toPolys } from '../../protocols/compute/formats.js'
import type { SwitchingKey } from '../../protocols/compute/switch.js'
import type { Saved } from '../../protocols/compute/value.js'
import { kernelFor, machine } from '../../protocols/ring/kernel.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import type { Message, SlotValues } from '../circuits/evaluate.js'
import { type Instruction, keyElements, toProgram } from '../circuits/interpret.js'
import type { Step } from '../circuits/program.js'
import { keepFreedMemory } from '../threads/allocator.js'
import { runInWorker, threadLimit } from '../threads/pool.js'
import { Keys, sharedKey } from './keys.js'
import * as tasks from './tasks.js'

// Work is counted in coefficients that pass through an NTT: a million take about 6 ms.
/** A worker adds copies to an operation. So it gets one above this only while others wait for their turn, */
const MIN_PARALLEL_WORK = 1 << 19
/** and always one above this, which would hold up the node. */
const MAX_INLINE_WORK = 1 << 23
/** The fewest hoisted rotations that get a thread of their own. */
const MIN_SHARED_ROTATIONS = 6
/** The integer kernel is about this much slower. */
const INTEGER_COST = 5

/** The operations of this thread that have their keys, and no result yet. */
let running = 0
/** A loop of operations lets the event loop turn this often, so that the node's heartbeats go on. */
const TURN_MS = 20
let lastTurn = 0

/** The work of an instruction that uses keys, or 0. */
function switchingWork(
  { scheme, degree }: Parameters,
  { operation, operands }: Instruction,
  level: number,
): number {
  const rows = (level + 1) * degree
  if (operation.op === 'multiply') return rows * (level + 2 + (scheme === 'bfv' ? 13 : 0))
  if (operation.op === 'decompose') return rows * level
  if (operation.op === 'rotate') return rows * (operands.length > 1 ? level / 2 + 2 : level + 2)
  if (operation.op !== 'multiplyDiagonals') return 0
  const { walk, placement } = operation.diagonals
  const { babies, up, down } = routeOf(walk)
  const encoding = 2 * placement.period * (level + (scheme === 'ckks' ? 24 : 2))
  return (
    walk.moves.length * (encoding + rows / 2) +
    rows * (level + 2) * (1 + up + down + walk.folds.length + babies.length / 4)
  )
}

/** A ciphertext that a program loads. */
export interface Loaded {
  readonly saved: Saved
  readonly bounds: { readonly level: number }
  /** Under BFV, the same in NTT form, once a product with an array has needed it. */
  transformed?: Saved
}

type Edit = (operation: Instruction['operation']) => Instruction['operation']

export class Dispatcher {
  readonly #parameters: Parameters
  readonly #keys: Keys
  readonly #cost: number

  constructor(executor: Executor) {
    keepFreedMemory()
    this.#parameters = executor.session.parameters
    this.#keys = Keys.of(executor)
    this.#cost = this.#parameters.primes.every((q) => kernelFor(machine(), q) === machine().float)
      ? 1
      : INTEGER_COST
  }

  /** How many keys a node keeps in memory at once. */
  get keptKeys(): number {
    return this.#keys.capacity
  }

  /** It takes residues over. */
  async encrypt(values: Message): Promise<Saved> {
    const parameters = this.#parameters
    // The exact encoder of CKKS works in bigints.
    const work = parameters.scheme === 'ckks' ? Infinity : 3 * parameters.primes.length * parameters.degree
    try {
      const key = await this.#keys.encryption()
      return await this.#run('encrypt', tasks.encrypt, work, (place) => ({
        parameters,
        key: at(place(key), 0),
        values,
      }))
    } finally {
      if (values instanceof BigUint64Array) discard(new Uint8Array(values.buffer))
    }
  }

  /** Under CKKS this loads node-seal, on a worker. */
  decode(plaintext: Uint8Array): Promise<SlotValues> {
    const parameters = this.#parameters
    const work = parameters.scheme === 'ckks' ? Infinity : 0
    return this.#run('decode', tasks.decode, work, () => ({ parameters, plaintext }))
  }

  /**
   * Several results, which may share steps. Their loads number the operands, and `edit` may change their instructions.
   * Hoisted rotations that are too much for this thread are divided among the workers.
   */
  async compute(roots: readonly Step[], operands: readonly Loaded[], edit?: Edit): Promise<Saved[]> {
    const size = Math.ceil(roots.length / this.#threadsFor(roots))
    const shares: Promise<Saved[]>[] = []
    for (let first = 0; first < roots.length; first += size)
      shares.push(this.#computeTogether(roots.slice(first, first + size), operands, edit))
    return (await Promise.all(shares)).flat()
  }

  /** Each thread makes the digits again, so it gets several rotations. */
  #threadsFor(roots: readonly Step[]): number {
    const most = Math.min(threadLimit(), Math.floor(roots.length / MIN_SHARED_ROTATIONS))
    if (most < 2 || roots.some(({ operation }) => operation.op !== 'rotate')) return 1
    const { level } = at(roots, 0)
    const { instructions } = toProgram(roots)
    const work = instructions.reduce((sum, each) => sum + switchingWork(this.#parameters, each, level), 0)
    return work * this.#cost > MAX_INLINE_WORK ? most : 1
  }

  /** The keys that are missing are made together. */
  async #computeTogether(
    steps: readonly Step[],
    operands: readonly Loaded[],
    edit: Edit = (operation) => operation,
  ): Promise<Saved[]> {
    const parameters = this.#parameters
    const { scheme, degree } = parameters
    const { instructions, roots } = toProgram(steps)
    const level = Math.max(...operands.map(({ bounds }) => bounds.level))
    const elements = new Set<number>()
    let work = 0
    let transforms = false
    const plain: Instruction[] = []
    for (const instruction of instructions) {
      let operation = edit(instruction.operation)
      for (const element of keyElements(operation, degree)) elements.add(element)
      work += switchingWork(parameters, instruction, level)
      if ('slots' in operation && typeof operation.slots === 'function') {
        operation = { ...operation, slots: operation.slots() }
        transforms ||= operation.op === 'multiplyPlain'
        work += scheme === 'ckks' ? Infinity : level * degree
      }
      plain.push({ ...instruction, operation })
    }
    const keys = await Promise.all(
      [...elements].map(async (element) => [element, await this.#keys.switching(element)] as const),
    )
    const loads = plain.flatMap(({ operation }) => {
      if (operation.op !== 'load') return []
      const operand = at(operands, operation.wire)
      return transforms ? this.#transformed(operand) : operand.saved
    })
    const { results } = await this.#run('compute', tasks.compute, work, (place) => ({
      parameters,
      program: { instructions: plain, roots },
      keys: new Map(keys.map(([element, key]) => [element, place(key)])),
      loads,
    }))
    return results
  }

  /** A vector that is multiplied by one array is mostly multiplied by many. */
  #transformed(operand: Loaded): Saved {
    const { saved } = operand
    if (saved.form === 'ntt') return saved
    operand.transformed ??= {
      ...saved,
      form: 'ntt',
      halves: toPolys(this.#parameters, saved).map((poly) => poly.toNtt().toWords()),
    }
    return operand.transformed
  }

  async #run<Input, Output>(
    name: keyof typeof tasks,
    task: (input: Input) => Output | Promise<Output>,
    work: number,
    input: (place: (key: SwitchingKey) => SwitchingKey) => Input,
  ): Promise<Output> {
    running++
    try {
      // Operations that start together meet here.
      await undefined
      if (running > 1 || performance.now() - lastTurn > TURN_MS) {
        await breathe()
        lastTurn = performance.now()
      }
      const limit = running > 1 ? MIN_PARALLEL_WORK : MAX_INLINE_WORK
      if (work * this.#cost <= limit) return await task(input((key) => key))
      return await runInWorker('src/evaluator/tasks.js', name, input(sharedKey))
    } finally {
      running--
    }
  }
}
