import { testStory } from './seeds.js'

const KEY_STEPS = ['SUMKEY1', 'SUMKEY2', 'SUMKEY'].flatMap((round) => [
  `participate in ${round}`,
  `offer in ${round}`,
])

testStory('end in the right result, and no coefficient carries two messages', 'light', {
  usual: 40,
  enough: 3000,
  required: [
    ...['oneRound', 'twoPads', 'chain', 'strictChain', 'median', 'smallCells'].map(
      (kind) => `right: ${kind}`,
    ),
    ...['falseCommitment', 'unsignedCommitment', 'falseOpening', 'falseProof', 'withheldReveal'],
    ...['malformedDealing', 'offPolynomial', 'rubbishPiece', 'falsePadProof', 'changedPad', 'twoLiars'],
    ...['rubbishShare', 'withheldShare', 'refusedShare', 'falsePadRound'].map((lie) => `ended with ${lie}`),
    ...['shifted', 'coefficients', 'shares', 'inputs with a new pad', 'inputs under a used pad'],
    'resumedAlone',
    ...KEY_STEPS,
    ...['job.offer', 'job.witness', 'job.input', 'job.light-watch', 'job.light-share'],
  ],
})
