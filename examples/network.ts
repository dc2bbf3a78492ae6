// A small network: 8 measurements, 8 hidden units with tanh, and a score. It is trained here in the clear, on
// made-up records. score-records.ts runs it on encrypted ones.
import type { Encrypted, Evaluator } from 'mhe-executor'

/** The length of a record, and of the hidden layer. A ciphertext holds a record in each run of this many slots. */
export const WIDTH = 8

export interface Network {
  readonly weights: number[][]
  readonly biases: number[]
  readonly output: number[]
}

let state = 1
/** A seeded number from −1 to 1. */
function draw(): number {
  state = (state * 48271) % 2147483647
  return (2 * state) / 2147483647 - 1
}

const listOf = <T>(length: number, make: (i: number) => T): T[] => Array.from({ length }, (_, i) => make(i))
const dot = (a: number[], b: number[]): number => a.reduce((sum, value, i) => sum + value * (b[i] ?? 0), 0)

/** Made-up measurements, each scaled to ±1. */
export const madeUpRecords = (count: number): number[][] => listOf(count, () => listOf(WIDTH, draw))

/** The made-up truth, which no linear model can learn. */
export const isAtRisk = ([a = 0, b = 0, c = 0]: number[]): boolean => 2 * a * b + c / 2 > 0

const hiddenOf = ({ weights, biases }: Network, record: number[]): number[] =>
  weights.map((row, unit) => Math.tanh(dot(row, record) + (biases[unit] ?? 0)))

/** The log of the odds that a record is at risk. */
export const scorePlain = (network: Network, record: number[]): number =>
  dot(network.output, hiddenOf(network, record))

/** Gradient descent on the logistic loss. Weight decay keeps the weights small, and with them the noise. */
export function train(records: number[][]): Network {
  const small = (): number[] => listOf(WIDTH, () => draw() / 2)
  const descend = (values: number[], slopes: number[], by: number): number[] =>
    values.map((value, i) => 0.99995 * value - 0.03 * by * (slopes[i] ?? 0))
  let network: Network = { weights: listOf(WIDTH, small), biases: small(), output: small() }
  for (const record of listOf(20, () => records).flat()) {
    const { weights, biases, output } = network
    const hidden = hiddenOf(network, record)
    const miss = 1 / (1 + Math.exp(-dot(output, hidden))) - Number(isAtRisk(record))
    const back = hidden.map((value, unit) => (output[unit] ?? 0) * (1 - value * value))
    network = {
      weights: weights.map((row, unit) => descend(row, record, miss * (back[unit] ?? 0))),
      biases: descend(biases, back, miss),
      output: descend(output, hidden, miss),
    }
  }
  return network
}

/** The same as `scorePlain`, for every record in a ciphertext at once. Each score is in its record's first slot. */
export async function scoreEncrypted(
  he: Evaluator,
  network: Network,
  records: Encrypted,
): Promise<Encrypted> {
  const biases = listOf(he.slots, (slot) => network.biases[slot % WIDTH] ?? 0)
  const sums = await he.add(await he.transform(network.weights, records, { stride: WIDTH }), biases)
  // The range is the bound that the evaluator has followed, so it promises nothing that could be false.
  const max = sums.max ?? 0
  const hidden = await he.approximate(sums, Math.tanh, { range: [-max, max], degree: 31 })
  return he.transform([network.output], hidden, { stride: WIDTH })
}
