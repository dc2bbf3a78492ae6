// Loads the WebAssembly kernels, on first use. The functions are documented in assembly/.
import { MheError } from '../base/errors.js'
import { enableRelaxedSimd, fromBase64 } from '../base/platform.js'
import { floatKernel, integerKernel } from './kernel-bytes.js'

export type KernelName = 'integer' | 'float'

/** Arithmetic on rows, given by their addresses, modulo the modulus last selected. */
export interface RowKernel {
  select(modulus: bigint, degree: number): void
  readWords(row: number, words: number): number
  writeWords(words: number, row: number): void
  unpack(row: number, packed: number, count: number, bits: number): number
  writePacked(packed: number, row: number, bits: number): void
  multiply(out: number, x: number, y: number): void
  correlate(out: number, x: number, y: number, count: number): void
  scale(out: number, x: number, k: bigint): void
  addScaled(out: number, x: number, y: number, k: bigint): void
  addDigits(out: number, digits: number, k: bigint, accumulate: boolean): void
  shift(out: number, x: number, power: number): void
  tabulate(table: number, root: bigint): void
  forward(out: number, input: number, table: number): void
  backward(out: number, input: number, table: number): void
  combine(out: number, terms: number, count: number): void
  combineLow(out: number, terms: number, count: number): void
  represent(out: number, x: number, k: bigint, offset: bigint): void
  addProduct(sum: number, x: number, y: number): void
  sumProducts(out: number, products: number, count: number, stretch: number): void
  sumWordProducts(out: number, products: number, count: number): void
  substitute(out: number, x: number, inverse: number): void
}

export interface IntegerKernel extends RowKernel {
  smallestRoot(root: bigint): bigint
  tabulatePermutation(table: number, degree: number, element: number): void
  permute(out: number, row: number, table: number, degree: number): void
  scatter(out: number, row: number, table: number, count: number): void
  stretch(out: number, row: number, degree: number, times: number): void
  sampleError(plane: number, bytes: number, degree: number): void
  sampleBounded(
    planes: number,
    planeBytes: number,
    bytes: number,
    count: number,
    bits: number,
    bound: number,
  ): number
  splitWords(plane: number, words: number, degree: number, shift: number): void
  addFraction(sums: number, words: number, degree: number, inverse: number): void
  roundFraction(plane: number, sums: number, degree: number): number
}

interface FloatKernel extends RowKernel {
  isFused(x: number): number
  splitIntegers(low: number, high: number, integers: number): void
}

interface Memory {
  readonly buffer: ArrayBuffer
  grow(pages: number): number
}

// TypeScript declares this global only together with the DOM.
declare const WebAssembly: {
  validate(bytes: Uint8Array): boolean
  Module: new (bytes: Uint8Array) => object
  Memory: new (limits: { initial: number }) => Memory
  Instance: new <Exports>(module: object, imports: object) => { exports: Exports }
}

/** Both kernels, over one memory. */
export interface Machine {
  readonly memory: Memory
  readonly integer: IntegerKernel
  readonly float: FloatKernel | undefined
}

/** The bounds in assembly/float.ts hold below this. */
const FLOAT_LIMIT = 1n << 49n

let modules: { integer: object; float: object | undefined } | undefined
let current: Machine | undefined
let preferred: KernelName = 'float'

function compileFloat(): object | undefined {
  const bytes = fromBase64(floatKernel)
  if (!WebAssembly.validate(bytes)) enableRelaxedSimd()
  return WebAssembly.validate(bytes) ? new WebAssembly.Module(bytes) : undefined
}

/** @internal The integer kernel, if this processor can run it. A node asks at its start. */
export function checkProcessor(): Uint8Array {
  const bytes = fromBase64(integerKernel)
  if (WebAssembly.validate(bytes)) return bytes
  throw new MheError(
    'UNAVAILABLE',
    "This processor lacks the SIMD instructions that the arithmetic needs: SSE4.1 on x86, or NEON on ARM. In a virtual machine, choose the host's processor type; otherwise use another machine.",
  )
}

export function newMachine(): Machine {
  modules ??= { integer: new WebAssembly.Module(checkProcessor()), float: compileFloat() }
  const env = { memory: new WebAssembly.Memory({ initial: 1 }) }
  const integer = new WebAssembly.Instance<IntegerKernel>(modules.integer, { env }).exports
  const float = modules.float && new WebAssembly.Instance<FloatKernel>(modules.float, { env }).exports
  // The standard lets a machine round twice, but it must then do so always.
  return { ...env, integer, float: float?.isFused(2 ** 30 + 1) ? float : undefined }
}

/** The machine on which this thread evaluates polynomials. */
export function machine(): Machine {
  current ??= newMachine()
  return current
}

/** WebAssembly memory never shrinks, so this gives it all to the garbage collector. */
export function discardMachine(): void {
  current = undefined
}

/** The faster kernel that is exact for this modulus. */
export const kernelFor = ({ integer, float }: Machine, modulus: bigint): RowKernel =>
  float && preferred === 'float' && modulus < FLOAT_LIMIT ? float : integer

/** That kernel of this thread's machine, with the modulus selected. */
export function selectKernel(modulus: bigint, degree: number): RowKernel {
  const kernel = kernelFor(machine(), modulus)
  kernel.select(modulus, degree)
  return kernel
}

/** @internal Chooses this thread's kernel for moduli below 2^49. Larger ones always use integers. */
export function useKernel(name: KernelName): void {
  if (name === 'float' && !machine().float)
    throw new MheError('UNAVAILABLE', 'This machine has no fused multiply-add. Use the integer kernel.')
  preferred = name
}

/** @internal The kernel that this thread uses for moduli below 2^49. */
export function activeKernel(): KernelName {
  return machine().float ? preferred : 'integer'
}

/** @internal The size of this thread's WebAssembly memory. */
export function heapBytes(): number {
  return current?.memory.buffer.byteLength ?? 0
}
