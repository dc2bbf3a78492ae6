// A public 512×512 matrix times p0's encrypted vector, on made-up data. Only p0 learns the product.
import { defineJob, LocalCluster, runLocalJob } from 'mhe-executor'

const SIZE = 512
const indices = Array.from({ length: SIZE }, (_, i) => i)
const matrix = indices.map((i) => indices.map((j) => ((i * 31 + j * 17 + i * j) % 19) - 9))
const x = indices.map((i) => ((i * 37) % 201) - 100)

const job = defineJob({
  name: 'matrix-vector',
  circuit: (inputs) => {
    const vector = inputs.from('p0', 'x', { length: SIZE, max: 100 })
    return { product: vector.transform(matrix).to('p0') }
  },
})

const cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
try {
  const { outputs } = await runLocalJob(cluster, job, { p0: { x } })
  const expected = matrix.map((row) => row.reduce((sum, value, j) => sum + value * (x[j] ?? 0), 0))
  if (String(outputs.product) !== String(expected)) throw new Error('The product is wrong.')
  console.log(`All ${SIZE} values are right: ${outputs.product?.slice(0, 4).join(', ')}, …`)
} finally {
  await cluster.close()
}
