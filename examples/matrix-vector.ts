// A public 512×512 matrix times p0's encrypted vector, on made-up data. Only p0 learns the product.
//
// M·x = Σ over k of diagonal k of M times x rotated by k. With k = 16·g + b, the rotations by b are
// shared, and those by 16·g are done one after another on the sum: 46 rotations and just two keys.
import { defineJob, LocalCluster, runLocalJob, type Vector } from 'mhe-executor'

const SIZE = 512
const BABY_STEPS = 16
const indices = (length: number): number[] => Array.from({ length }, (_, i) => i)
const matrix = (row: number, column: number): number => ((row * 31 + column * 17 + row * column) % 19) - 9
const x = indices(SIZE).map((i) => ((i * 37) % 201) - 100)

const job = defineJob({
  name: 'matrix-vector',
  circuit: (inputs) => {
    let rotated = inputs.from('p0', 'x', { length: SIZE, max: 100 })
    const babies = [rotated]
    while (babies.length < BABY_STEPS) {
      rotated = rotated.rotate(1)
      babies.push(rotated)
    }
    // Each diagonal is shifted back by the giant steps that are still to come.
    const giant = (g: number): Vector =>
      babies
        .map((baby, b) =>
          baby.multiply(indices(SIZE).map((i) => matrix((i + SIZE - BABY_STEPS * g) % SIZE, (i + b) % SIZE))),
        )
        .reduce((sum, term) => sum.add(term))
    const product = indices(SIZE / BABY_STEPS)
      .map(giant)
      .reduceRight((sum, term) => sum.rotate(BABY_STEPS).add(term))
    return { product: product.to('p0') }
  },
})

const cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
try {
  const { outputs } = await runLocalJob(cluster, job, { p0: { x } })
  const expected = indices(SIZE).map((row) =>
    x.reduce((sum, value, column) => sum + matrix(row, column) * value, 0),
  )
  if (String(outputs.product) !== String(expected)) throw new Error('The product is wrong.')
  console.log(`All ${SIZE} values are right: ${outputs.product?.slice(0, 4).join(', ')}, …`)
} finally {
  await cluster.close()
}
