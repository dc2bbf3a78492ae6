// The controls that make a question private, or else say which small counts are withheld.
import type { AnalysisForm } from '../../../analyses/define/form.js'
import type { SiteOffering } from '../../../jobs/operator/client.js'
import { ANSWERS, type Field, LABELS } from '../api.js'
import { type Form, placeOf } from './form.js'

function askBounds(form: Form, column: string): [string, Field][] {
  const { bounds } = form.columnNamed(column) ?? {}
  const place = {
    key: `bounds of ${column}`,
    path: ['bounds', column],
    label: `Bounds of ${column}`,
    hint: 'The least and the greatest plausible value, such as 18, 110. Closer bounds give less noise, and a value beyond them counts as the nearer one.',
    isNeeded: !bounds,
  }
  const given = form.list(place, '', bounds?.join(', '))
  return given.length > 0 ? [[column, given]] : []
}

/** `sites` are all that have a policy, and `bounded` the columns that need bounds. */
export function askPrivacy(
  form: Form,
  sites: readonly SiteOffering[],
  analyses: readonly AnalysisForm[],
  bounded: readonly string[],
): Record<string, Field> {
  const hint = "A private answer is paid from each site's budget, and needs no approval."
  const first = sites.some(({ exact }) => exact === 'refuse') ? 'private' : 'exact'
  if (form.choice(placeOf('answer', LABELS.answer, hint), Object.entries(ANSWERS), first) === 'exact') {
    if (!analyses.some(({ hasCells }) => hasCells)) return {}
    const least = String(Math.max(0, ...sites.map(({ minRows }) => minRows)))
    const place = placeOf('minRows', LABELS.minRows, `The policies ask for at least ${least}.`)
    return { minRows: form.text(place, '', least) || least }
  }
  const exactOnly = analyses.find(({ hasPrivateForm }) => !hasPrivateForm)
  if (exactOnly)
    form.object(
      `“${exactOnly.title}” has no private answer. Choose another “${LABELS.type}”, or “${ANSWERS.exact}” under “${LABELS.answer}”.`,
    )
  const place = placeOf('epsilon', LABELS.epsilon, 'A lower ε has more noise, and costs less.')
  return {
    epsilon: form.text({ ...place, isNeeded: true }, '1'),
    bounds: Object.fromEntries(bounded.flatMap((column) => askBounds(form, column))),
  }
}
