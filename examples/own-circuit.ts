// A circuit of one's own, on made-up data. Three shops pool their sales; p0 alone knows the prices.
// The coordinator learns the total revenue, and p0 the units sold of each product.
import { defineJob, LocalCluster, runLocalJob } from 'mhe-executor'

const job = defineJob({
  name: 'revenue-march',
  circuit: (inputs) => {
    const sold = inputs.sumOfAll('sold', { length: 3, min: 0, max: 10_000 })
    const prices = inputs.from('p0', 'prices', { length: 3, min: 0, max: 100_000 })
    return { revenue: sold.multiply(prices).sum(), units: sold.to('p0') }
  },
})

const cluster = await LocalCluster.start({ parties: 3, threshold: 2 })
try {
  const { outputs } = await runLocalJob(cluster, job, {
    p0: { sold: [12, 0, 7], prices: [1999, 450, 12_500] },
    p1: { sold: [30, 41, 2] },
    p2: { sold: [5, 9, 0] },
  })
  console.log(`revenue: ${outputs.revenue}`) // 228953
  console.log(`units: ${outputs.units}`) // 47,50,9
} finally {
  await cluster.close()
}
