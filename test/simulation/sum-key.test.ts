import { testStory } from './seeds.js'

testStory('end in a key that decrypts, and no part is revealed for two lists', 'sum-key', {
  usual: 20,
  enough: 500,
  required: [
    ...['right', 'convictions', 'keysMadeAgain', 'falseCommitment', 'unsignedCommitment', 'falseOpening'],
    ...['falseProof', 'withheldReveal', 'malformedDealing', 'offPolynomial'],
    ...['SUMKEY1', 'SUMKEY2', 'SUMKEY'].flatMap((round) => [`participate in ${round}`, `offer in ${round}`]),
  ],
})
