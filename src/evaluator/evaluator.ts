// Computing on ciphertexts, one operation at a time. Each is a small program of the kind that jobs run.
import type { Executor, RunOptions } from '../../executor/executor.js'
import { at, checkInteger, invalidArgument, MheError } from '../../protocols/base/errors.js'
import { isPrime } from '../../protocols/base/platform.js'
import { parseCiphertext, toSaved } from '../../protocols/compute/formats.js'
import type { Saved } from '../../protocols/compute/value.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import type { Scalar } from '../circuits/circuit.js'
import { toResidues } from '../circuits/constants.js'
import { slotCount } from '../circuits/layout.js'
import { rangeOf } from '../circuits/matrix.js'
import type { Slots, Step } from '../circuits/program.js'
import { inputScale, scaleAt, toDouble } from '../circuits/scales.js'
import type { Constant, MatrixRows } from '../circuits/trace.js'
import { lowerTransform } from '../circuits/transform.js'
import { type Bounds, Budget, type Build } from './budget.js'
import { Dispatcher } from './dispatcher.js'
import { type Contents, Encrypted } from './encrypted.js'
import { layoutFor, type TransformOptions, toMatrix } from './matrix.js'
import { isCoordinator, serveKeys } from './service.js'
import { type EncryptOptions, negated, sizeFor, sizeOf, toNumber, toScalars, toSigned } from './values.js'

/** The most steps in one call of `rotate`. Each has a key, which is stored for good. */
const MAX_HOISTED = 256

export interface LoadOptions extends EncryptOptions {
  /** log₂ of a bound on the ciphertext's noise, such as its `noiseBits` when it was saved. It is taken on trust. */
  readonly noiseBits: number
}

export interface SumOptions {
  /** How many slots to add, from the first on and within one row. Default: all. */
  readonly length?: number | undefined
}

export interface DecryptOptions extends RunOptions {
  /** BFV and BGV: give bigints. */
  readonly bigint?: boolean | undefined
}

/**
 * Encrypts, computes and decrypts under a session's key. Operations work slot by slot, and under BFV and
 * BGV modulo the plaintext modulus. A number as an operand is in every slot, and an array is followed by zeros.
 */
export class Evaluator {
  /** How many values a ciphertext holds. */
  readonly slots: number
  readonly #executor: Executor
  readonly #parameters: Parameters
  readonly #budget: Budget
  readonly #dispatcher: Dispatcher

  /** @internal */
  constructor(executor: Executor) {
    this.slots = slotCount(executor.session.parameters)
    this.#executor = executor
    this.#parameters = executor.session.parameters
    this.#budget = new Budget(executor.session)
    this.#dispatcher = new Dispatcher(executor)
  }

  /** The slots after the values are zero. */
  async encrypt(values: ArrayLike<number | bigint>, options: EncryptOptions = {}): Promise<Encrypted> {
    const parameters = this.#parameters
    const size = sizeFor(parameters, options)
    const bounds = this.#budget.check('A fresh ciphertext', this.#budget.fresh(size))
    const slots = toScalars(parameters, values, size, parameters.scheme === 'ckks' ? this.slots : 0)
    try {
      const message = parameters.scheme === 'ckks' ? slots : toResidues(parameters, slots)
      return this.#wrap(await this.#dispatcher.encrypt(message), bounds)
    } finally {
      slots.fill(0)
    }
  }

  /** A ciphertext from `toBytes`, or as SEAL has saved it. */
  async load(bytes: Uint8Array | string, options: LoadOptions): Promise<Encrypted> {
    const parameters = this.#parameters
    if (typeof bytes !== 'string' && !(bytes instanceof Uint8Array))
      invalidArgument('load takes the bytes of a ciphertext, or their base64.')
    const noiseBits = checkInteger('The option noiseBits', options?.noiseBits, 0, 1000)
    const size = sizeFor(parameters, options)
    // A copy, so that nothing changes the words after their check.
    const data = await readCiphertext(typeof bytes === 'string' ? bytes : new Uint8Array(bytes), parameters)
    const level = data.ring.moduli.length
    const scale = parameters.scheme === 'ckks' ? toDouble(scaleAt(parameters, level) ?? 0n) : 1
    if (data.scale !== scale) {
      invalidArgument(
        `At ${level} primes the evaluator works at the scale ${scale}, and this ciphertext has ${data.scale}. Encrypt the values with the evaluator, or at that scale.`,
      )
    }
    const bounds = this.#budget.stated(noiseBits, { level, scale, size })
    return this.#wrap(toSaved(data), this.#budget.check('The noise of this ciphertext', bounds))
  }

  add(a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    return this.#add('add', a, b)
  }

  subtract(a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    return this.#add('subtract', a, b)
  }

  async multiply(a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    const left = this.#open(a)
    const { size } = left.bounds
    if (!(b instanceof Encrypted)) {
      const [slots, most] = this.#constant(b)
      return this.#apply('This product', [left], size * most, (builder, steps) =>
        builder.multiplyPlain(at(steps, 0), slots, size, most),
      )
    }
    const right = this.#open(b)
    const other = right.bounds.size
    // A square has one operand, which is less work.
    return this.#apply('This product', a === b ? [left] : [left, right], size * other, (builder, steps) =>
      builder.multiply(at(steps, 0), at(steps, steps.length - 1), size, other),
    )
  }

  /**
   * Slot i gets the value at i + step. As in SEAL, BFV and BGV have two rows of `slots / 2`, and each wraps
   * around by itself. Every step has a key of its own.
   */
  rotate(a: Encrypted, step: number): Promise<Encrypted>
  /** One result for each step. They share most of their work, and do not have SEAL's very bytes. */
  rotate(a: Encrypted, steps: readonly number[]): Promise<Encrypted[]>
  async rotate(a: Encrypted, step: number | readonly number[]): Promise<Encrypted | Encrypted[]> {
    const operand = this.#open(a)
    if (Array.isArray(step)) return this.#rotateHoisted(a, step)
    const shift = this.#shiftOf(step)
    if (shift === 0) return a
    return this.#apply('This rotation', [operand], operand.bounds.size, (builder, steps) =>
      builder.rotate(at(steps, 0), shift),
    )
  }

  /** A plain matrix, as rows, times the first slots of `a`. The result has a slot for each row, and then zeros. */
  async transform(matrix: MatrixRows, a: Encrypted, options: TransformOptions = {}): Promise<Encrypted> {
    const parameters = this.#parameters
    const checked = toMatrix(parameters, matrix)
    const layout = layoutFor(parameters, checked, options)
    const operand = this.#open(a)
    const operandSize = operand.bounds.size
    const [, size] = operandSize > 0 ? rangeOf(checked, -operandSize, operandSize) : [0, 0]
    const transform = { matrix: checked, operandSize, size, layout, spends: 'product' } as const
    return this.#apply('This product with a matrix', [operand], size, (builder, steps) =>
      at(lowerTransform(builder, steps, transform), 0),
    )
  }

  /**
   * Every slot gets the sum of all slots, by log₂ `slots` rotations. With `length`, the first slot gets the sum
   * of that many, and the others zero, by fewer rotations and a plain product. No slot keeps a part of the sum.
   */
  async sum(a: Encrypted, { length }: SumOptions = {}): Promise<Encrypted> {
    const { bounds, saved } = this.#open(a)
    if (length === undefined) {
      const steps = Array.from({ length: Math.log2(this.slots) }, (_, i) => 2 ** i)
      // Checked as a whole before any key is made.
      const whole = this.#budget.plan([{ ...saved, bounds }], bounds.size * this.slots, (builder, loads) =>
        steps.reduce((sum, step) => builder.add('add', sum, builder.rotate(sum, step), 0, 0), at(loads, 0)),
      )
      this.#budget.check('A sum of all slots, with no "length",', whole.bounds)
      let total = a
      for (const step of steps) total = await this.#addRotated(total, total, step)
      return total
    }
    checkInteger('The length', length, 1, this.#parameters.degree / 2)
    // Slot i of `window` holds the sum of `step` slots from i on, and that of `total` of length mod `step`.
    let [window, total]: [Encrypted, Encrypted | undefined] = [a, undefined]
    for (let step = 1; step <= length; step *= 2) {
      if (length & step) total = total ? await this.#addRotated(window, total, step) : window
      if (2 * step <= length) window = await this.#addRotated(window, window, step)
    }
    return this.multiply(total ?? window, [1])
  }

  /** Coordinator: all slots, as a quorum decrypts them. Under BFV and BGV they are from −t/2 to t/2. */
  decrypt(a: Encrypted, options: DecryptOptions & { readonly bigint: true }): Promise<bigint[]>
  decrypt(a: Encrypted, options?: DecryptOptions & { readonly bigint?: false | undefined }): Promise<number[]>
  async decrypt(a: Encrypted, { bigint, ...options }: DecryptOptions = {}): Promise<number[] | bigint[]> {
    const { scheme, plainModulus } = this.#parameters
    if (bigint && scheme === 'ckks') invalidArgument('CKKS gives approximate numbers. Leave "bigint" out.')
    const args = this.#release('decrypt', a)
    const { output } = await this.#executor.runSignature({ type: 'DEC', args }, options)
    const slots = await this.#dispatcher.decode(output)
    if (slots instanceof Float64Array) return Array.from(slots)
    const integers = toSigned(slots, plainModulus)
    return bigint ? integers : integers.map(toNumber)
  }

  /** Coordinator: the same values with the noise of a fresh ciphertext, by a quorum's REFRESH. */
  async refresh(a: Encrypted, options: RunOptions = {}): Promise<Encrypted> {
    const parameters = this.#parameters
    const { level, size } = this.#open(a).bounds
    const bounds = this.#budget.check('A refresh', this.#budget.refreshed(this.#open(a).bounds))
    const valueBits = parameters.scheme === 'ckks' && Math.ceil(Math.log2(size + 1))
    const args = { ...this.#release('refresh', a), ...(valueBits && { valueBits }) }
    const { output } = await this.#executor.runSignature({ type: 'REFRESH', args }, options)
    const saved = toSaved(parseCiphertext(parameters, output))
    const [old, top] =
      parameters.scheme === 'ckks' ? [scaleAt(parameters, level), inputScale(parameters)] : []
    if (!old || !top || old === top) return this.#wrap(saved, bounds)

    // It kept the scale of its old level. At the top level's it holds values·old/top, which a product mends.
    const ratio = toDouble(top) / toDouble(old)
    const { root, bounds: mended } = this.#budget.plan([{ bounds, correction: 1n }], size, (builder, steps) =>
      builder.multiplyPlain(at(steps, 0), () => [1], size / ratio, ratio),
    )
    this.#budget.check('A refresh', mended)
    const result = await this.#dispatcher.compute(root, [{ saved, bounds }], (operation) =>
      operation.op === 'multiplyPlain'
        ? { op: operation.op, slots: 1, scale: ((operation.scale ?? 0n) * top) / old }
        : operation,
    )
    return this.#wrap(result, mended)
  }

  async #add(op: 'add' | 'subtract', a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    const what = op === 'add' ? 'This sum' : 'This difference'
    const left = this.#open(a)
    const { size } = left.bounds
    if (!(b instanceof Encrypted)) {
      const [slots, most] = this.#constant(b, op === 'subtract')
      return this.#apply(what, [left], size + most, (builder, steps) => builder.addPlain(at(steps, 0), slots))
    }
    const right = this.#open(b)
    const other = right.bounds.size
    return this.#apply(what, [left, right], size + other, (builder, steps) =>
      builder.add(op, at(steps, 0), at(steps, 1), size, other),
    )
  }

  /** The step from 0 to below a row's length that does the same. */
  #shiftOf(step: unknown): number {
    const row = this.#parameters.degree / 2
    return ((checkInteger('The step', step, -this.slots, this.slots) % row) + row) % row
  }

  async #rotateHoisted(a: Encrypted, steps: readonly number[]): Promise<Encrypted[]> {
    const operand = this.#open(a)
    checkInteger('The number of steps', steps.length, 0, MAX_HOISTED)
    const shifts = Array.from(steps, (step) => this.#shiftOf(step))
    const waiting = [...new Set(shifts)].filter((shift) => shift > 0)
    const results = new Map<number, Encrypted>()
    // A group's keys are in memory together. The bytes do not depend on the groups.
    while (waiting.length > 0) {
      const group = waiting.splice(0, this.#dispatcher.keptKeys)
      let roots: Step[] = []
      const known = { bounds: operand.bounds, correction: operand.saved.correction }
      const { bounds } = this.#budget.plan([known], operand.bounds.size, (builder, loads) => {
        roots = builder.rotations(at(loads, 0), group)
        return at(roots, 0)
      })
      this.#budget.check('These rotations', bounds)
      const rotated = await this.#dispatcher.computeAll(roots, [operand])
      for (const [i, saved] of rotated.entries()) results.set(at(group, i), this.#wrap(saved, bounds))
    }
    return shifts.map((shift) => results.get(shift) ?? a)
  }

  /** a + b rotated. The step of a whole row swaps the rows. */
  #addRotated(a: Encrypted, b: Encrypted, step: number): Promise<Encrypted> {
    const left = this.#open(a)
    const right = this.#open(b)
    const size = left.bounds.size
    const other = right.bounds.size
    return this.#apply('This sum', a === b ? [left] : [left, right], size + other, (builder, steps) => {
      const moved = builder.rotate(at(steps, steps.length - 1), step % (this.#parameters.degree / 2))
      return builder.add('add', at(steps, 0), moved, size, other)
    })
  }

  /** A public operand, and the size of its largest value. */
  #constant(constant: Constant, negates = false): [Slots, number] {
    const isScalar = typeof constant === 'number' || typeof constant === 'bigint'
    if (!isScalar && !Number.isInteger(constant?.length))
      invalidArgument('An operand is an encrypted vector, a number or an array. Await a promise first.')
    const given = toScalars(
      this.#parameters,
      isScalar ? [constant] : constant,
      undefined,
      isScalar ? 1 : this.slots,
    )
    const slots: Scalar[] = negates ? given.map(negated) : given
    return [isScalar ? at(slots, 0) : () => slots, sizeOf(slots)]
  }

  async #apply(what: string, operands: readonly Contents[], size: number, build: Build): Promise<Encrypted> {
    const { root, bounds } = this.#budget.plan(
      operands.map(({ bounds, saved }) => ({ bounds, correction: saved.correction })),
      this.#parameters.scheme === 'ckks' ? size : 0,
      build,
    )
    this.#budget.check(what, bounds)
    return this.#wrap(await this.#dispatcher.compute(root, operands), bounds)
  }

  /** The arguments of a protocol that floods. */
  #release(method: string, a: Encrypted): { ciphertext: Uint8Array; noiseBits: number } {
    const { noise } = this.#open(a).bounds
    if (isCoordinator(this.#executor)) return { ciphertext: a.toBytes(), noiseBits: this.#budget.bits(noise) }
    throw new MheError(
      'FORBIDDEN',
      `Only the coordinator can ${method}. Send it toBytes() and noiseBits of the ciphertext, for its evaluator to load.`,
    )
  }

  #open(value: unknown): Contents {
    return Encrypted.open(value, this.#executor.session)
  }

  #wrap(saved: Saved, bounds: Bounds): Encrypted {
    return new Encrypted(this.#executor.session, { saved, bounds }, this.#budget.bits(bounds.total))
  }
}

/** An evaluator on any node of a session. Keys are made at first use. A participant's cannot decrypt or refresh. */
export async function createEvaluator(executor: Executor): Promise<Evaluator> {
  if (typeof executor?.runSignature !== 'function' || typeof executor.on !== 'function')
    invalidArgument('createEvaluator takes an Executor, such as cluster.coordinator.')
  const { scheme, degree, plainModulus: t } = executor.session.parameters
  if (scheme !== 'ckks' && !(t % BigInt(2 * degree) === 1n && isPrime(t))) {
    throw new MheError(
      'INVALID_PARAMETERS',
      `The plaintext modulus ${t} has no slots. Use a session whose plainModulus is a prime that is 1 modulo ${2 * degree}, such as 65537n.`,
    )
  }
  if (isCoordinator(executor)) serveKeys(executor)
  await executor.start()
  return new Evaluator(executor)
}
