// Matrices and hoisted rotations as users meet them, under collective keys. Noise is measured with the ideal key.

import { afterAll, describe, expect, test } from 'vitest'
import { toSaved } from '../../protocols/compute/formats.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { readCiphertext } from '../../protocols/seal/read.js'
import { createEvaluator, defineJob, LocalCluster, runLocalJob } from '../../src/index.js'
import { centred, drawing, matrixOf, noiseOf, phaseOf, range, times } from '../circuits/transform-support.js'
import { idealKey } from '../support/ideal-key.js'

const failure = (code, message) => ({ code, message: expect.stringMatching(message) })

describe.each(['bfv-8192', 'bgv-8192', 'ckks-16384'])('%s', async (preset) => {
  const cluster = await LocalCluster.start({
    parties: 3,
    threshold: 2,
    parameters: preset,
    protocols: [idealKey],
  })
  afterAll(() => cluster.close())
  const { coordinator, session } = cluster
  const { parameters } = session
  const isReal = parameters.scheme === 'ckks'
  const he = await createEvaluator(coordinator)
  const secret = keyRing(parameters).fromWords((await coordinator.runSignature('IDEAL_KEY')).output, 'ntt')
  const draw = drawing(1)
  /** Under CKKS the values are 64ths, so that plain arithmetic is exact. */
  const value = () => (isReal ? draw(64) / 64 : draw(32768))
  const values = range(he.slots).map(value)
  const x = await he.encrypt(values, { max: 1 })

  /** Checks every slot, and that the stated bound covers the true noise, by at most `slack` bits. */
  async function check(y, first, slack) {
    const expected = range(he.slots).map((i) => (isReal ? (first[i] ?? 0) : centred(first[i] ?? 0)))
    const errors = (await he.decrypt(y)).map((slot, i) => Math.abs(slot - expected[i]))
    expect(Math.max(...errors)).toBeLessThanOrEqual(isReal ? 0.01 : 0)
    const saved = toSaved(await readCiphertext(y.toBytes(), parameters))
    const noise = noiseOf(parameters, phaseOf(parameters, secret, saved), expected)
    expect(y.noiseBits).toBeGreaterThan(noise)
    expect(y.noiseBits).toBeLessThan(noise + slack)
  }

  test.each([
    [1, 1, 9],
    [16, 16, 12],
    [5, 3, 12],
    ...(isReal
      ? []
      : [
          [2, 300, 14],
          [130, 130, 15],
        ]),
  ])('%i×%i times the first slots', async (rows, columns, slack) => {
    const matrix = matrixOf(rows, columns, value)
    const y = await he.transform(matrix, x)
    await check(y, times(matrix, values), slack)
    const largest = Math.max(...matrix.map((row) => row.reduce((sum, each) => sum + Math.abs(each), 0)))
    expect(y.max).toBe(isReal ? largest : undefined)
  })

  test('with a stride, every run of slots is a vector', async () => {
    const matrix = matrixOf(16, 16, value)
    const expected = range(he.slots / 16).flatMap((run) =>
      times(matrix, values.slice(16 * run, 16 * run + 16)),
    )
    await check(await he.transform(matrix, x, { stride: 16 }), expected, 12)
  })

  test('hoisted rotations come in the order of their steps', async () => {
    const row = parameters.degree / 2
    const steps = [3, 0, -4, 1, 3]
    const rotated = await he.rotate(x, steps)
    expect(rotated).toHaveLength(steps.length)
    for (const [i, step] of steps.slice(0, -1).entries()) {
      const expected = values.map((_, slot) => values[slot - (slot % row) + ((slot + step + row) % row)])
      await check(rotated[i], expected, 7)
    }
    expect(rotated[4]).toBe(rotated[0])
    expect(await he.rotate(x, [])).toEqual([])
  })

  test.runIf(isReal)('rotations that threads share have the bytes of those made alone', async () => {
    const steps = range(12).map((i) => i + 1)
    const rotated = await he.rotate(x, steps)
    for (const step of [1, 7, 12]) {
      const [alone] = await he.rotate(x, [step])
      expect(Buffer.from(alone.toBytes()).equals(rotated[step - 1].toBytes())).toBe(true)
    }
  })

  test('a participant gets the same bytes, from a loaded copy', async () => {
    const theirs = await createEvaluator(cluster.participants[2])
    const copy = await theirs.load(x.toBytes(), x)
    const matrix = matrixOf(5, 3, value)
    const bytesOf = async (evaluator, operand) => {
      const results = [
        await evaluator.transform(matrix, operand),
        ...(await evaluator.rotate(operand, [1, 3])),
      ]
      return Buffer.concat(results.map((each) => each.toBytes()))
    }
    expect((await bytesOf(theirs, copy)).equals(await bytesOf(he, x))).toBe(true)
  })

  test('a job multiplies pooled inputs, and computes on', async () => {
    const matrix = matrixOf(3, 4, () => draw(2) / (isReal ? 8 : 1))
    const circuit = (inputs) => {
      const y = inputs.sumOfAll('x', { length: 4, max: 1 }).transform(matrix)
      return { y: y.add(1), z: y.transform([[1, -1, 1]]) }
    }
    const inputs = { p0: { x: [1, 0, -1, 1] }, p1: { x: [1, 1, 0, 1] }, p2: { x: [0, 1, -1, 1] } }
    const { outputs } = await runLocalJob(cluster, defineJob({ name: 'matrix', circuit }), inputs)
    const y = times(matrix, [2, 2, -2, 3])
    const near = (each) => expect.closeTo(each, 1)
    expect(outputs).toEqual({ y: y.map((each) => near(each + 1)), z: [near(y[0] - y[1] + y[2])] })
  })

  test('bad input is refused with its cause, before any key is made', async () => {
    const { keys } = await coordinator.status()
    const refusals = [
      [() => he.transform(x, [[1]]), 'INVALID_ARGUMENT', /rows of plain numbers/],
      [() => he.transform([], x), 'INVALID_ARGUMENT', /rows of plain numbers/],
      [() => he.transform([[1, 2], [3]], x), 'INVALID_ARGUMENT', /Row 1 of the matrix has 1 values/],
      [() => he.transform([[1], [Number.NaN]], x), 'INVALID_DATA', /row 1 of the matrix.*position 0/],
      [() => he.transform([Array(he.slots + 1).fill(1)], x), 'TOO_LARGE', /Split it into blocks/],
      [() => he.transform([[1]], [1]), 'INVALID_ARGUMENT', /encrypted vector/],
      [() => he.transform([[1, 2, 3]], x, { stride: 3 }), 'INVALID_ARGUMENT', /such as 4, not 3/],
      [() => he.transform([[1, 2, 3]], x, { stride: 2 }), 'INVALID_ARGUMENT', /such as 4, not 2/],
      [() => he.rotate(x, [77, 1.5]), 'INVALID_ARGUMENT', /The step/],
      [() => he.rotate(x, range(257)), 'INVALID_ARGUMENT', /number of steps/],
    ]
    for (const [call, code, message] of refusals)
      await expect(call()).rejects.toMatchObject(failure(code, message))
    expect((await coordinator.status()).keys).toEqual(keys)
  })
})
