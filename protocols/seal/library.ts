// The only file that imports node-seal. It loads on first use: most commands never need it.
import type { BatchEncoder } from 'node-seal/implementation/batch-encoder.js'
import type { CipherText } from 'node-seal/implementation/cipher-text.js'
import type { CKKSEncoder } from 'node-seal/implementation/ckks-encoder.js'
import type { Context } from 'node-seal/implementation/context.js'
import type { Evaluator } from 'node-seal/implementation/evaluator.js'
import type { PlainText } from 'node-seal/implementation/plain-text.js'
import type { SEALLibrary } from 'node-seal/implementation/seal.js'
import { MheError } from '../base/errors.js'
import { toHex } from '../base/platform.js'
import type { Parameters } from '../scheme/parameters.js'
import { writeParameters } from './write.js'

export type { CipherText, PlainText }

type Start = () => Promise<SEALLibrary>

/** SEAL makes tables for every prime at every level, which takes many seconds at the largest degree. */
type Levels = 'all' | 'top'

interface Deletable {
  delete(): void
}

interface Loadable extends Deletable {
  loadArray(context: Context, bytes: Uint8Array): void
}

/** SEAL, set up for one set of parameters. */
interface Tools {
  readonly context: Context
  readonly evaluator: Evaluator
  readonly encoder: { readonly batch: BatchEncoder } | { readonly ckks: CKKSEncoder }
}

/** A context takes a tenth of a second or more to make, and a job may use one for each plaintext modulus. */
const MAX_CONTEXTS = 8
const contexts = new Map<string, Tools>()
let library: Promise<SEALLibrary> | undefined

async function load(): Promise<SEALLibrary> {
  // This build allows a result such as x − x, whose second polynomial is zero.
  const { default: loaded } = await import('node-seal/allows_wasm_node_umd.js')
  // The file is CommonJS and exports the function itself, but its types declare a default export.
  const start = (exported: Start | { default: Start }): Promise<SEALLibrary> =>
    typeof exported === 'function' ? exported() : exported.default()
  return start(loaded)
}

function toolsFor(seal: SEALLibrary, parameters: Parameters, levels: Levels): Tools {
  const bytes = writeParameters(parameters)
  const key = `${levels} ${toHex(bytes)}`
  const known = contexts.get(key)
  if (known) return known
  for (const [oldest, { context, evaluator, encoder }] of contexts) {
    if (contexts.size < MAX_CONTEXTS) break
    for (const object of [...Object.values(encoder), evaluator, context]) object.delete()
    contexts.delete(oldest)
  }
  const loaded = seal.EncryptionParameters()
  loaded.loadArray(bytes)
  // `resolveParameters` holds the primes to a stricter limit than SEAL's own.
  const context = seal.Context(loaded, levels === 'all', seal.SecurityLevel.none)
  loaded.delete()
  const encoder =
    parameters.scheme === 'ckks' ? { ckks: seal.CKKSEncoder(context) } : { batch: seal.BatchEncoder(context) }
  const tools = { context, evaluator: seal.Evaluator(context), encoder }
  contexts.set(key, tools)
  return tools
}

/** SEAL's tools and the objects made with them, which live until `withSeal` returns. */
export class SealScope implements Tools {
  readonly seal: SEALLibrary
  readonly context: Context
  readonly evaluator: Evaluator
  readonly encoder: Tools['encoder']
  readonly #objects = new Set<Deletable>()

  constructor(seal: SEALLibrary, { context, evaluator, encoder }: Tools) {
    this.seal = seal
    this.context = context
    this.evaluator = evaluator
    this.encoder = encoder
  }

  own<T extends Deletable>(object: T): T {
    this.#objects.add(object)
    return object
  }

  /** Frees an object early, or with no argument all of them. */
  free(object?: Deletable): void {
    for (const each of object ? [object] : this.#objects) if (this.#objects.delete(each)) each.delete()
  }

  /** `bytes` must come from our own writers: SEAL's loader is not safe on outside bytes. */
  load<T extends Loadable>(object: T, bytes: Uint8Array): T {
    this.own(object).loadArray(this.context, bytes)
    return object
  }

  save(ciphertext: CipherText): Uint8Array {
    return ciphertext.saveArray(this.seal.ComprModeType.none)
  }
}

/** Runs `work`, which must not wait for anything, and then frees all that it owns. */
export async function withSeal<T>(
  parameters: Parameters,
  work: (scope: SealScope) => T,
  levels: Levels = 'all',
): Promise<T> {
  library ??= load()
  const seal = await library
  const scope = new SealScope(seal, toolsFor(seal, parameters, levels))
  try {
    return work(scope)
  } catch (error) {
    throw MheError.from(error)
  } finally {
    scope.free()
  }
}
