// What a user of the collective keys does with them: encrypt, compute and decode.
import { at } from '../../../protocols/base/errors.js'
import type { Parameters } from '../../../protocols/scheme/parameters.js'
import type { Session } from '../../../protocols/session/session.js'
import * as circuits from '../../circuits/evaluate.js'
import { ProgramBuilder } from '../../circuits/program.js'

export interface Keys {
  readonly publicKey: Uint8Array
  readonly relinKeys: Uint8Array
  readonly galoisKeys: Uint8Array
}

/** Encrypts two vectors, multiplies them, and moves the product one slot to the left. */
export async function multiplyAndRotate(
  { parameters, dealers, threshold }: Session,
  keys: Keys,
  a: number[],
  b: number[],
): Promise<Uint8Array> {
  const encrypt = async (values: number[]): Promise<Uint8Array[]> => [
    await circuits.encrypt(parameters, keys.publicKey, circuits.toResidues(parameters, values)),
  ]
  const builder = new ProgramBuilder({ parameters, dealers, participants: threshold }, Infinity)
  const product = builder.multiply(builder.load(0, ['a']), builder.load(1, ['b']), 0, 0)
  const results = await circuits.evaluate(
    parameters,
    [builder.rotate(product, 1)],
    { relinearization: keys.relinKeys, rotations: keys.galoisKeys },
    [await encrypt(a), await encrypt(b)],
  )
  return at(results, 0)
}

/** The first slots, as residues. */
export async function decode(
  parameters: Parameters,
  plaintext: Uint8Array,
  count: number,
): Promise<number[]> {
  const slots = await circuits.decode(parameters, plaintext)
  return [...slots.subarray(0, count)].map(Number)
}
