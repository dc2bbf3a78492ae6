// Which seeds a test runs, and what they must have covered.
import { expect, test } from 'vitest'
import { runSeeds } from './bundle.mjs'

/** MHE_SEEDS and MHE_FIRST_SEED choose other seeds than the first `usual`. */
export const chosenSeeds = (usual: number) => ({
  first: Number(process.env.MHE_FIRST_SEED ?? 1),
  count: Number(process.env.MHE_SEEDS ?? usual),
})

/** A storm in which some mishap never happens tests less than it claims. A step that is met often must have been struck. */
export function expectCovered({ counts, steps }, required: string[]) {
  const never = [...required, 'namedErrors', 'crashes', 'dropped', 'repeated', 'delayed'].filter(
    (name) => !counts[name] && !(steps[name]?.crash && steps[name].failover),
  )
  const spared = Object.entries(steps).filter(
    ([, { met, crash, failover }]) => met >= 1000 && !(crash && failover),
  )
  expect([...never, ...spared]).toEqual([])
}

/** One test for all the chosen seeds of a story. From `enough` seeds on, it requires these counts and struck steps. */
export function testStory(title: string, story: string, { usual, enough, required }) {
  const { first, count } = chosenSeeds(usual)
  test(`seeds ${first} to ${first + count - 1} ${title}`, { timeout: 120_000 + 1000 * count }, async () => {
    const { seeds, failures, totals } = await runSeeds(story, { first, count })
    if (process.env.MHE_SEEDS) console.log('simulation:', JSON.stringify(totals))
    expect({ seeds, failures }).toEqual({ seeds: count, failures: [] })
    if (count >= enough) expectCovered(totals, required)
  })
}
