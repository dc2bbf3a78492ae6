// Computing on ciphertexts, one operation at a time. Each is a small program of the kind that jobs run.
import type { Executor, RunOptions } from '../../executor/executor.js'
import { at, checkInteger, invalidArgument, MheError } from '../../protocols/base/errors.js'
import { toSaved } from '../../protocols/compute/formats.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Scalar } from '../circuits/circuit.js'
import { toResidues } from '../circuits/constants.js'
import { sizeOfRange } from '../circuits/curves/grid.js'
import {
  type ApproximateOptions,
  type Approximation,
  approximationOf,
  checkCoefficients,
  type InverseOptions,
  inverseOf,
  type RangeOptions,
  toRange,
} from '../circuits/curves/options.js'
import { slotCount } from '../circuits/layout.js'
import { rangeOf } from '../circuits/matrix.js'
import type { Slots } from '../circuits/program.js'
import { allowsBatching } from '../circuits/remedies.js'
import { scaleAt, toDouble } from '../circuits/scales.js'
import type { Constant, MatrixRows } from '../circuits/trace.js'
import { lowerTransform } from '../circuits/transform.js'
import type { Build } from './budget.js'
import { applyTo, assume, compare, filledUp, knownRange, maskFor } from './curves.js'
import { type Contents, Encrypted } from './encrypted.js'
import type { Replay } from './history.js'
import { layoutFor, type TransformOptions, toMatrix } from './matrix.js'
import type {
  AssumeOptions,
  ComparisonOptions,
  DecryptOptions,
  EvaluatorOptions,
  LoadOptions,
  ReceiveOptions,
  RefreshOptions,
  SumOptions,
} from './options.js'
import { afterSum, paddingAfter } from './padding.js'
import { Performer } from './performer.js'
import { rotateHoisted, shiftOf, sumOfAll, windowSum } from './rotations.js'
import { isCoordinator, serveKeys } from './service.js'
import { type EncryptOptions, negated, sizeFor, sizeOf, toNumber, toScalars, toSigned } from './values.js'

const replayFresh =
  (size: number): Replay =>
  (budget) => ({ bounds: budget.fresh(size), correction: 1n })

/**
 * Encrypts, computes and decrypts under a session's key. Operations work slot by slot, and under BFV and
 * BGV modulo the plaintext modulus. A number as an operand is in every slot, and an array is followed by zeros.
 */
export class Evaluator {
  /** How many values a ciphertext holds. */
  readonly slots: number
  readonly #executor: Executor
  readonly #parameters: Parameters
  readonly #performer: Performer

  /** @internal */
  constructor(executor: Executor, autoRefresh: boolean) {
    this.slots = slotCount(executor.session.parameters)
    this.#executor = executor
    this.#parameters = executor.session.parameters
    this.#performer = new Performer(executor, autoRefresh)
  }

  /** The slots after the values are zero. */
  async encrypt(values: ArrayLike<number | bigint>, options: EncryptOptions = {}): Promise<Encrypted> {
    const parameters = this.#parameters
    const size = sizeFor(parameters, options)
    const bounds = this.#performer.budget.fresh(size)
    const past = this.#performer.admit('A fresh ciphertext', bounds, {
      operands: [],
      replay: replayFresh(size),
    })
    const slots = toScalars(parameters, values, size, parameters.scheme === 'ckks' ? this.slots : 0)
    try {
      const message = parameters.scheme === 'ckks' ? slots : toResidues(parameters, slots)
      const padding = parameters.scheme === 'ckks' ? paddingAfter(values.length, this.slots) : undefined
      return this.#wrap({ saved: await this.#performer.dispatcher.encrypt(message), bounds, past, padding })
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
    const bounds = this.#performer.budget.stated(noiseBits, { level, scale, size })
    const past = this.#performer.admit('The noise of this ciphertext', bounds, undefined)
    const { length } = options
    if (length !== undefined) checkInteger('The option length', length, 0, this.slots)
    const padding = parameters.scheme === 'ckks' ? paddingAfter(length, this.slots) : undefined
    return this.#wrap({ saved: toSaved(data), bounds, past, padding })
  }

  add(a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    return this.#sumOf('add', a, b)
  }

  subtract(a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    return this.#sumOf('subtract', a, b)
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
    if (Array.isArray(step)) {
      const results = await rotateHoisted(this.#performer, operand, step)
      const wrapped = new Map(results.map((each) => [each, each === operand ? a : this.#wrap(each)]))
      return results.map((each) => wrapped.get(each) ?? a)
    }
    const shift = shiftOf(this.#parameters, step)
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
    const operand = this.#open(a)
    if (length === undefined) return this.#wrap(await sumOfAll(this.#performer, operand))
    return this.multiply(this.#wrap(await windowSum(this.#performer, operand, length)), [1])
  }

  /** CKKS: the same ciphertext with a smaller `max`. Nobody can check the promise, and a false one can show the key. */
  async assume(a: Encrypted, options: AssumeOptions): Promise<Encrypted> {
    const range = options && 'max' in options ? [-options.max, options.max] : options?.range
    if (!(Array.isArray(range) && range[0] < range[1]))
      invalidArgument('assume takes a promise about all values, such as { max: 1 } or { range: [0, 100] }.')
    return this.#wrap(assume(this.#performer, this.#open(a), sizeOfRange(toRange(range, invalidArgument))))
  }

  /** c₀ + c₁·x + c₂·x² + … in each slot, at the least depth. Under CKKS, `range` is a promise about x. */
  async polynomial(
    a: Encrypted,
    coefficients: ArrayLike<number | bigint>,
    options: Partial<RangeOptions> = {},
  ): Promise<Encrypted> {
    const x = this.#open(a)
    checkCoefficients(coefficients, invalidArgument)
    const curve = { kind: 'polynomial', coefficients: toScalars(this.#parameters, coefficients) } as const
    const range = options?.range === undefined ? knownRange(x) : toRange(options.range, invalidArgument)
    return this.#wrap(await applyTo(this.#performer, 'This polynomial', x, curve, range))
  }

  /** CKKS: a polynomial that is near `f` on the range, which is also a promise. `error` of the result says how near. */
  async approximate(a: Encrypted, f: (x: number) => number, options: ApproximateOptions): Promise<Encrypted> {
    return this.#approximate(
      'This approximation',
      this.#open(a),
      approximationOf(f, options, invalidArgument),
    )
  }

  /** CKKS: 1/x, for values that are promised to lie in a range on one side of 0. */
  async inverse(a: Encrypted, options: InverseOptions): Promise<Encrypted> {
    return this.#approximate('This inverse', this.#open(a), inverseOf(options, invalidArgument))
  }

  /** 1 where `a` is the larger, and otherwise 0. Under CKKS, anything from 0 to 1 where they differ by less than `gap`. */
  async greater(a: Encrypted, b: Encrypted | Constant, options: ComparisonOptions): Promise<Encrypted> {
    return this.#wrap((await this.#compare('step', a, b, options)).result)
  }

  /** The larger in each slot. Under CKKS it is right to within `gap`. */
  async max(a: Encrypted, b: Encrypted | Constant, options: ComparisonOptions): Promise<Encrypted> {
    const { result, size } = await this.#compare('shortfall', a, b, options)
    const other = result.bounds.size
    return this.#apply('This maximum', [this.#open(a), result], size, (builder, steps) =>
      builder.add('add', at(steps, 0), at(steps, 1), size, other),
    )
  }

  /** Coordinator: all slots, as a quorum decrypts them. Under BFV and BGV they are from −t/2 to t/2. */
  decrypt(a: Encrypted, options: DecryptOptions & { readonly bigint: true }): Promise<bigint[]>
  decrypt(a: Encrypted, options?: DecryptOptions & { readonly bigint?: false | undefined }): Promise<number[]>
  async decrypt(a: Encrypted, { bigint, ...options }: DecryptOptions = {}): Promise<number[] | bigint[]> {
    this.#checkBigint(bigint)
    const args = this.#release(a)
    const { output } = await this.#executor.runSignature({ type: 'DEC', args }, options)
    return this.#decode(output, bigint)
  }

  /** Coordinator: has a quorum decrypt for one member alone, whose evaluator takes the descriptor in `receive`. */
  async decryptFor(a: Encrypted, member: string, options: RunOptions = {}): Promise<Descriptor> {
    if (typeof member !== 'string')
      invalidArgument('decryptFor takes the name of the member who gets the result.')
    const args = { ...this.#release(a), target: member }
    return (await this.#executor.runSignature({ type: 'DEC', args }, options)).descriptor
  }

  /** On a member: all slots of what `decryptFor` has decrypted for it. */
  receive(descriptor: Descriptor, options: ReceiveOptions & { readonly bigint: true }): Promise<bigint[]>
  receive(
    descriptor: Descriptor,
    options?: ReceiveOptions & { readonly bigint?: false | undefined },
  ): Promise<number[]>
  async receive(
    descriptor: Descriptor,
    { bigint, ...options }: ReceiveOptions = {},
  ): Promise<number[] | bigint[]> {
    this.#checkBigint(bigint)
    const { nodeId } = this.#executor
    if (descriptor?.signature?.type !== 'DEC' || descriptor.signature.args.target !== nodeId)
      invalidArgument(`receive takes the descriptor that decryptFor gave for this node, ${nodeId}.`)
    return this.#decode(await this.#executor.getOutput(descriptor, options), bigint)
  }

  /** Coordinator: the same values with room for more operations, by a quorum's REFRESH or RELEVEL. */
  async refresh(a: Encrypted, { flood, ...options }: RefreshOptions = {}): Promise<Encrypted> {
    const operand = this.#open(a)
    needCoordinator(this.#executor, 'refresh')
    if (flood !== undefined && typeof flood !== 'boolean')
      invalidArgument('The option flood is true or false.')
    return this.#wrap(await this.#performer.refresh(operand, flood, options))
  }

  #checkBigint(bigint: boolean | undefined): void {
    if (bigint && this.#parameters.scheme === 'ckks')
      invalidArgument('CKKS gives approximate numbers. Leave "bigint" out.')
  }

  async #decode(plaintext: Uint8Array, bigint: boolean | undefined): Promise<number[] | bigint[]> {
    const slots = await this.#performer.dispatcher.decode(plaintext)
    if (slots instanceof Float64Array) return Array.from(slots)
    const integers = toSigned(slots, this.#parameters.plainModulus)
    return bigint ? integers : integers.map(toNumber)
  }

  async #approximate(what: string, x: Contents, { curve, error }: Approximation): Promise<Encrypted> {
    return this.#wrap({ ...(await applyTo(this.#performer, what, x, curve, curve.range)), error })
  }

  #compare(
    kind: 'step' | 'shortfall',
    a: Encrypted,
    given: Encrypted | Constant,
    options: ComparisonOptions,
  ): ReturnType<typeof compare> {
    const x = this.#open(a)
    const isExactArray =
      !x.padding && typeof given === 'object' && given !== null && !(given instanceof Encrypted)
    const b = isExactArray ? filledUp(given, this.slots, kind, options) : given
    const y =
      b instanceof Encrypted
        ? this.#open(b)
        : { slots: this.#constant(b)[0], given: typeof b === 'object' ? Array.from(b, Number) : [Number(b)] }
    if (x.padding && options?.length !== undefined)
      invalidArgument('Under CKKS the evaluator follows the slots in use itself. Leave "length" out.')
    // Under CKKS, the range of the difference covers the slots that only one operand uses.
    const mask = x.padding ? undefined : maskFor(options, this.slots, b instanceof Encrypted)
    const subtract = async (): Promise<Contents> => {
      const difference = await this.#add('subtract', a, b)
      return this.#open(mask ? await this.multiply(difference, mask) : difference)
    }
    return compare(this.#performer, { kind, x, y, subtract, isMasked: mask !== undefined }, options)
  }

  async #sumOf(op: 'add' | 'subtract', a: Encrypted, b: Encrypted | Constant): Promise<Encrypted> {
    const result = await this.#add(op, a, b)
    const sum = this.#open(result)
    if (!sum.padding) return result
    const terms = [a, b].flatMap(
      (term) => (term instanceof Encrypted && this.#open(term).padding?.known) || [],
    )
    const used = typeof b === 'object' && !(b instanceof Encrypted) ? b.length : undefined
    return this.#wrap({ ...sum, padding: afterSum(sum.padding, terms, used) })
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
    return this.#wrap(at(await this.#performer.apply(what, operands, size, build), 0))
  }

  /** The arguments of DEC. */
  #release(a: Encrypted): { ciphertext: Uint8Array; noiseBits: number } {
    const { noise } = this.#open(a).bounds
    needCoordinator(this.#executor, 'decrypt')
    return { ciphertext: a.toBytes(), noiseBits: this.#performer.budget.bits(noise) }
  }

  #open(value: unknown): Contents {
    return Encrypted.open(value, this.#executor.session)
  }

  #wrap(contents: Contents): Encrypted {
    return new Encrypted(this.#executor.session, contents, this.#performer.budget.bits(contents.bounds.total))
  }
}

function needCoordinator(executor: Executor, method: string): void {
  if (isCoordinator(executor)) return
  throw new MheError(
    'FORBIDDEN',
    `Only the coordinator can ${method}. Send it toBytes() and noiseBits of the ciphertext, for its evaluator to load.`,
  )
}

/** An evaluator on any node of a session. Keys are made at first use. A participant's cannot decrypt or refresh. */
export async function createEvaluator(
  executor: Executor,
  options: EvaluatorOptions = {},
): Promise<Evaluator> {
  if (typeof executor?.runSignature !== 'function' || typeof executor.on !== 'function')
    invalidArgument('createEvaluator takes an Executor, such as cluster.coordinator.')
  const { autoRefresh = false } = options ?? {}
  if (typeof autoRefresh !== 'boolean') invalidArgument('The option autoRefresh is true or false.')
  if (autoRefresh) needCoordinator(executor, 'refresh, so only its evaluator takes autoRefresh')
  const { scheme, degree, plainModulus: t } = executor.session.parameters
  if (scheme !== 'ckks' && !allowsBatching(t, { degree })) {
    throw new MheError(
      'INVALID_PARAMETERS',
      `The plaintext modulus ${t} has no slots. Use a session whose plainModulus is a prime that is 1 modulo ${2 * degree}, such as 65537n.`,
    )
  }
  if (isCoordinator(executor)) serveKeys(executor)
  await executor.start()
  return new Evaluator(executor, autoRefresh)
}
