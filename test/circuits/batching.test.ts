import { expect, test } from 'vitest'
import { findPrimes, resolveParameters, withPlainModulus } from '../../protocols/scheme/parameters.js'
import { readPlaintext } from '../../protocols/seal/read.js'
import { writeParameters, writePlaintext } from '../../protocols/seal/write.js'
import { fromSlots, toSlots } from '../../src/circuits/batching.js'
import { raw, seal, workbench } from '../support/seal.js'

test.each([65537n, ...findPrimes(8192, [59])])(
  "slots modulo %s are in the order of SEAL's BatchEncoder",
  (t) => {
    const parameters = withPlainModulus(resolveParameters('bfv-8192'), t)
    const values = BigUint64Array.from({ length: 8192 }, (_, i) => (t - 1n + BigInt(i) ** 5n) % t)
    const theirs = raw(seal.BatchEncoder(workbench(writeParameters(parameters)).context).encode(values))
    expect(Buffer.compare(writePlaintext(parameters, fromSlots(parameters, values)), theirs)).toBe(0)
    expect(toSlots(readPlaintext(theirs, parameters))).toEqual(values)
  },
)
