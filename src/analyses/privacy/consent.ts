// What the consent text of a private job promises, and what it does not.
import { DELTA } from './accountant.js'

/** Above this ε, the bound on how much likelier an answer can become is too loose to reassure anybody. */
const WEAK_EPSILON = 5

/** Sentences, without their full stops. */
export function describePrivacy(epsilon: number): string[] {
  // Rounded up, so that the promise is kept.
  const factor = epsilon > WEAK_EPSILON ? `e^${epsilon}` : String(Math.ceil(Math.exp(epsilon) * 100) / 100)
  return [
    `The job is private, with ε = ${epsilon} and δ = ${DELTA}: each site adds random noise before it encrypts, and only noisy sums are opened, among them how many rows were left out`,
    `Adding or removing one row of this site's table makes any answer at most ${factor} times as likely, apart from a chance of δ` +
      (epsilon > WEAK_EPSILON ? ', which at this ε promises very little' : ''),
    'That holds even if the coordinator lies, together with members who are too few to decrypt',
    'Each further private job adds to the loss',
    'Not covered: a person who has several rows, or rows at several sites, is protected less; so is everyone if a site is restored from an older copy of its home, is recovered without its store, or answers from a second home; exact answers from the same rows; and what can be told from how long a site takes',
  ]
}
