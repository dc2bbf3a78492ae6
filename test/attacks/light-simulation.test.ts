// Each check of the seeded simulations can fail: with one defence out of the product, some early seed shows it.
import { expect, test } from 'vitest'
import { runSeeds } from '../simulation/bundle.mjs'

const SAME_PLACE = ['src/jobs/rounds/play.ts', 'layoutAfter(this.#layout,', 'layoutAfter(undefined,']
const ALWAYS_FREE = ['protocols/light/piece.ts', ' && !marks.includes(1)', '']
const NEVER_WIPED = [
  'protocols/light/piece.ts',
  'words.fill(0, row + 8 * start,',
  'Array(0, row + 8 * start,',
]

test.each([
  [
    'a free coefficient for each message',
    'light',
    /carries two messages/,
    [SAME_PLACE, ALWAYS_FREE, NEVER_WIPED],
  ],
  [
    "a site's stored input",
    'light',
    /the input of p\d to \w+ has two answers/,
    [['src/jobs/site/submit.ts', 'const earlier = stored &&', 'const earlier = false &&']],
  ],
  [
    'floods that follow from the descriptor',
    'light',
    /the share of p\d in .+ has two answers/,
    [['protocols/light/share.ts', "privateRandom('flood',", "privateRandom('flood', Date.now(),"]],
  ],
  [
    'the test of the residual',
    'light',
    /The result is wrong.*rubbish/,
    [['protocols/light/budget.ts', 'MAX_RESIDUAL = 2 ** -41', 'MAX_RESIDUAL = 1']],
  ],
  [
    'stored outcomes for a site that comes back',
    'light',
    /hangs|No input has come/,
    [['src/jobs/light/exchange.ts', 'if (outcome) return outcome', '']],
  ],
  [
    'the stored record of a job',
    'light',
    /is lost/,
    [['src/jobs/coordinator/service.ts', 'this.inbox.load(), this.records.load()', 'this.inbox.load()']],
  ],
  [
    'the check that a named pad is stored',
    'light',
    /no longer stored.*falsePadRound/,
    [['src/jobs/coordinator/inbox.ts', 'await this.#checkPad(manifest)', '']],
  ],
  [
    "the check of a dealer's proof",
    'sum-key',
    /A false part is in the key/,
    [['protocols/proof/key-part.ts', '.code)) return false', '.code)) return true']],
  ],
])('the simulation fails without %s', async (_, story, failure, edits) => {
  const { failures } = await runSeeds(story, { first: 1, count: 100, edits, mostFailures: 1 })
  expect(failures[0]?.error).toMatch(failure)
})
