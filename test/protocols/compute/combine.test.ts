import { afterAll, expect, test } from 'vitest'
import { mod } from '../../../protocols/base/modular.js'
import { Workspace } from '../../../protocols/compute/workspace.js'
import { activeKernel, useKernel } from '../../../protocols/ring/index.js'

const fastest = activeKernel()
afterAll(() => useKernel(fastest))

const DEGREE = 16
const TOP = 2n ** 49n - 1n
const parameters = { scheme: 'bfv', degree: DEGREE, primes: [TOP], plainModulus: 0n }

test.each([...new Set([fastest, 'integer'])])(
  '%s: long sums are exact at the ends of their bounds',
  (kernel) => {
    useKernel(kernel)
    const Row = kernel === 'float' ? Float64Array : BigInt64Array
    Workspace.use(parameters, (space) => {
      for (const q of [5n, 65537n, 2n ** 48n + 1n, TOP - 2n, TOP]) {
        for (const count of [1, 11, 12, 13, 25, 45]) {
          for (const factorOf of [() => q / 2n, () => q / 2n + 1n, (j) => 3n ** BigInt(40 + j)]) {
            const entry = (j, i) => ((j === 0 ? 4n * TOP : TOP) - BigInt(i >> 1) ** 11n) * (i % 2 ? -1n : 1n)
            const terms = Array.from({ length: count }, (_, j) => {
              const row = space.take()
              const view = new Row(space.halves(row).buffer, row, DEGREE)
              for (const i of view.keys()) view[i] = kernel === 'float' ? Number(entry(j, i)) : entry(j, i)
              return [row, factorOf(j)]
            })
            const words = new BigUint64Array(DEGREE)
            space.write(q, space.combine(q, terms), new Uint8Array(words.buffer))
            const exact = (i) => terms.reduce((sum, [, k], j) => sum + k * entry(j, i), 0n)
            expect([...words]).toEqual([...words.keys()].map((i) => mod(exact(i), q)))
          }
        }
      }
    })
  },
)

test.each([...new Set([fastest, 'integer'])])(
  '%s: sums of products are exact at the ends of their bounds',
  (kernel) => {
    useKernel(kernel)
    Workspace.use(parameters, (space) => {
      const wordsOf = (entry) =>
        new Uint8Array(BigUint64Array.from({ length: DEGREE }, (_, i) => entry(i)).buffer)
      for (const q of [5n, 65537n, 2n ** 43n - 1n, 2n ** 48n + 1n, TOP]) {
        for (const count of [1, 8, 9, 17, 42]) {
          // A stretch of −1 stands for words.
          for (const stretch of [-1, 0, 1, 2, 3, 4]) {
            const x = (j, i) => mod(-1n - BigInt(i * j) ** 3n, q)
            const w = (j, i) => mod(-1n - BigInt(i + j) ** 5n, q)
            const rows = (entry, read) =>
              Array.from({ length: count }, (_, j) => read(wordsOf((i) => entry(j, i))))
            const xs = rows(x, (words) => space.read(q, words))
            const ws = rows(w, (words) =>
              stretch < 0 ? space.scratch.put(words, space.take()) : space.read(q, words),
            )
            const out = space.take()
            const products = space.listProducts(xs, ws)
            if (stretch < 0) space.select(q).sumWordProducts(out, products, count)
            else space.select(q).sumProducts(out, products, count, stretch)
            const found = new Uint8Array(8 * DEGREE)
            space.write(q, out, found)
            const sum = (i) =>
              xs.reduce((all, _, j) => all + x(j, i) * w(j, i >> Math.max(0, stretch)), 0n) % q
            expect(found).toEqual(wordsOf(sum))
          }
        }
      }
    })
  },
)
