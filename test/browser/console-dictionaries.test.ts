// The console where the sites have dictionaries and budgets: formulas, plans and private questions. The data is made up.
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest'
import { Deployment, eventually } from '../support/processes.js'
import { card, consolesOn, download, go, openReport, openTab, press, save, shows } from './console-support.js'
import { ordersOf } from './support.js'

const MARKUP = '<img src=x onerror=alert(1)>'
const QUOTED = 'high, "daily"'
const SLOW = { timeout: 300_000 }
const d = new Deployment()
const consoles = consolesOn(d)
const { hub, member, decide, fill, startForm, jobFile } = consoles

const group = (name, place = hub.page) => place.getByRole('group', { name, exact: true })
const region = (name) => hub.page.getByRole('region', { name, exact: true })

/** The text of an expression with a fault, as what stands before the mark and the mark. */
const marked = (place = hub.page) =>
  place
    .locator('mark')
    .evaluateAll((marks) => marks.map((mark) => [mark.previousSibling?.data, mark.textContent]))

beforeAll(async () => {
  await d.create(['a', 'b'], 2)
  d.on('hub', 'coordinator')
  for (const [site, id] of ['a', 'b'].entries()) {
    // The score is 3 + 2 × age, and 10 more at the second dose. Its errors of ±1 cancel at each age.
    const rows = Array.from({ length: 40 }, (_, i) => {
      const age = 30 + 20 * site + (i >> 1)
      const isSecond = (i >> 1) % 2
      return [age, isSecond ? MARKUP : 'none', 3 + 2 * age + 10 * isSecond + (i % 2 ? 1 : -1)]
    })
    d.write(`${id}.csv`, ['age,dose,score', ...rows].join('\n'))
    const columns = {
      age: { min: 18, max: 110 },
      dose: ['none', MARKUP, ...(site ? [QUOTED] : [])],
      score: 'number',
    }
    const patients = { file: `${id}.csv`, columns, budget: site ? 4 : 3 }
    d.write(`${id}.yaml`, JSON.stringify({ version: 2, tables: { patients }, minRows: 1 }))
    d.on(id, `participant --policy ${id}.yaml`)
  }
  await consoles.start('b')
  await go(hub.page, 'Budgets')
  for (const id of ['a', 'b']) await card(hub.page, `${id}: patients`).waitFor()
})

afterEach(consoles.checkTabs)
afterAll(consoles.close)

test(
  'categories are ticked from the dictionaries, in an order, and so are the values of a filter',
  SLOW,
  async () => {
    await startForm({ 'Kind of question': 'histogram', Column: 'dose' })
    const categories = group('Categories of dose')
    expect(await categories.locator('label').allTextContents()).toEqual(['none', MARKUP, QUOTED])
    await jobFile(`categories: [none, "${MARKUP}", ${JSON.stringify(QUOTED)}]`)
    await fill({ none: false, [MARKUP]: false, [QUOTED]: false }, categories)
    await shows(hub.page, 'Fill in “Categories of dose”.')
    await fill({ [QUOTED]: true, none: true }, categories)
    await press(hub.page, 'Add a filter')
    await fill({ 'Rows where': 'dose' })
    await fill({ [MARKUP]: true }, group('Values'))
    expect(await jobFile(`dose: ["${MARKUP}"]`)).toContain(`categories: [${JSON.stringify(QUOTED)}, none]`)
  },
)

test('a fault in a formula, a derived column or a condition is marked at its place', SLOW, async () => {
  await startForm({ 'Kind of question': 'regression', 'Columns or formula': 'formula' })
  expect(await hub.page.getByLabel('Outcome').count()).toBe(0)
  await shows(hub.page, 'Fill in “Formula”.')
  await fill({ Formula: 'score  ~ dose +\n mean(age) + age' })
  await expect.poll(marked, SLOW).toEqual([['score ~ dose + ', 'mean']])
  await shows(hub.page, /^Not ready to ask\. “Formula”: at character 16, "mean\(age\) \+ age": /)
  await fill({ Formula: 'score ~ dose +' })
  await expect.poll(marked, SLOW).toEqual([['score ~ dose +', ' ']])
  await fill({ Formula: 'score ~ dose + agee' })
  await shows(hub.page, 'a and b would refuse. It does not offer “agee”.')

  await press(hub.page, 'Derive a column')
  await fill({ Formula: 'score ~ dose + decades', 'New column': 'decades', 'Computed as': `age / ${MARKUP}` })
  await expect.poll(() => marked(group('Derived column 1')), SLOW).toEqual([['age / ', '<']])
  await fill({ 'Computed as': 'age / 10', 'Or only rows where': 'age > 20 & & dose' })
  await expect.poll(marked, SLOW).toEqual([['age > 20 & ', '&']])
  await fill({ 'Or only rows where': 'age > 20' })
  expect(await jobFile('where: "age > 20"')).toMatch(
    /derive:\n {2}decades: "age \/ 10"\nfamily: linear\nformula: "score ~ dose \+ decades"\nwhere/,
  )
  expect(await marked()).toEqual([])

  // An approver reads the same sentences.
  await fill({
    Formula: 'score ~ גיל',
    'New column': 'גיל',
    'Or only rows where': 'גיל > 77777 & 99999 > גיל',
  })
  await jobFile('99999 > גיל')
  await hub.page.getByText('What it reveals').click()
  const orders = await hub.page.evaluate(ordersOf, ['77777', '99999'])
  expect(orders.at(-1).words).toEqual(['99999', '77777'])
})

test(
  'a plan is built, tried on made-up rows, approved from its short consent, and its tables are saved',
  SLOW,
  async () => {
    const { page } = hub
    await startForm({ 'Kind of question': 'stats', age: true, Name: 'a plan' })
    await press(page, 'Add an analysis')
    await press(page, 'Add an analysis')
    await press(region('Analysis 2'), 'Remove this analysis')
    const [first, second] = [1, 2].map((number) => region(`Analysis ${number}`))
    await fill({ 'Its name in the plan': 'ages' }, first)
    await first.getByText('More settings').click()
    await fill({ 'Its own rows': 'age >= 50' }, first)
    await fill(
      { 'Kind of question': 'regression', 'Columns or formula': 'formula', Formula: 'score ~ age + )' },
      second,
    )
    await expect.poll(() => marked(second), SLOW).toEqual([['score ~ age + ', ')']])
    await shows(page, '“Formula” in “regression3”: at character 15')
    await fill({ Formula: 'score ~ age + I(dose != "none")', 'Its name in the plan': 'ages' }, second)
    await shows(page, 'Two analyses are named “ages”.')
    await fill({ 'Its name in the plan': 'model' }, second)

    const trial = await openTab(page, page, 'Try on made-up rows', 'a plan')
    await trial.reload()
    await trial.getByRole('heading', { name: 'model', exact: true }).scrollIntoViewIfNeeded()
    const notice = trial.getByText('This is a trial on made-up rows, so its figures mean nothing.')
    expect((await notice.boundingBox()).y).toBe(0)
    const tried = await download(trial, () => trial.getByRole('link', { name: 'CSV' }).first().click())
    expect(tried.name).toBe('trial-flow.csv')
    // Each site has 300 made-up rows, and 40 of its own.
    expect(tried.text).toMatch(/^"model",0,0,0,600$/m)
    expect((await d.status()).jobs).toEqual([])
    await trial.close()

    await press(page, 'Ask the sites')
    await shows(card(page, 'a plan'), /ages: .*Only rows where age >= 50\nmodel: .*Formula: score ~ age/)
    await go(member.page, 'Approvals')
    const request = card(member.page, 'a plan')
    await shows(request, 'A plan with the analyses "ages" (stats), "model" (regression)')
    expect(await request.locator('dt').allInnerTexts()).toEqual([
      'Who asks',
      'What is opened',
      'Whom that trusts',
    ])
    expect(await request.innerText()).not.toMatch(/score ~ age|age >= 50|Approve/)
    await request.getByText('What “model” opens').click()
    expect(await request.innerText()).toContain('score ~ age + I(dose != "none")')
    expect(await request.innerText()).not.toContain('age >= 50')
    const [{ consent }] = (await d.on('b', 'approve --json').json()).jobs
    const shown = (await decide('a plan', 'Approve')).toLowerCase()
    for (const line of consent.toLowerCase().split('\n').slice(1))
      expect(shown).toContain(line.replace(/^(who asks|what is opened|whom that trusts|for "\w+"): /, ''))
    await eventually(() => d.on('a', 'approve --yes').ok())

    const report = await openReport(page, 'a plan')
    expect(await report.getByText('trial').count()).toBe(0)
    const link = report.getByRole('heading', { name: 'model: coefficients' }).getByRole('link')
    const { name, text } = await download(report, () => link.click())
    const estimates = text
      .split('\n')
      .slice(1)
      .map((line) => Number(/^".*",([^,]+)/.exec(line)[1]))
    expect(name).toBe('table-2.csv')
    expect(estimates).toEqual([3, 2, 10].map((value) => expect.closeTo(value, 6)))
    await report.close()
    const labelled = (await save(page, 'a plan', 'Save CSV with name and filter')).text
    expect(labelled).toMatch(/^"ages",.*"mean",59\.5,.*"age >= 50"$/m)
    expect(labelled).toMatch(/^"model",.*"all rows"$/m)
  },
)

test(
  'a private question shows its cost and its error before it is asked, and both sides see the budget',
  SLOW,
  async () => {
    const { page } = hub
    await startForm({ 'Kind of question': 'regression', Outcome: 'age', Answer: 'private' })
    await shows(page, '“Regression model” has no private answer.')
    await fill({ 'Kind of question': 'stats', age: true, score: true })
    await shows(page, 'Fill in “Bounds of score”.')
    expect(await page.getByLabel('Bounds of age').getAttribute('placeholder')).toBe('18, 110')
    await fill({ 'Bounds of score': '0, 200' })
    await jobFile('score: [0, 200]')

    await fill({ 'Kind of question': 'histogram', Column: 'dose', Name: 'noisy', Epsilon: '3.5' })
    await shows(page, 'a would refuse. Its privacy budget cannot pay for this. Lower “Epsilon”')
    await press(page, 'Ask the sites')
    await shows(page.getByRole('alert'), 'No site was asked.')

    // The page gets no verdict until the button is pressed, so it has shown no cost for this ε.
    let open = () => {}
    const pressed = new Promise((resolve) => (open = resolve))
    await page.route('**/api/check', (route) => pressed.then(() => route.continue()))
    await fill({ Epsilon: '1' })
    await press(page, 'Ask the sites')
    open()
    await shows(page.getByRole('alert'), 'the cost of this question was not yet shown')
    await page.unrouteAll({ behavior: 'wait' })
    expect((await d.status()).jobs.map(({ name }) => name)).not.toContain('noisy')

    // Each of the two sites adds the variance 1 / 2ρ, with ρ = 0.017205. So 1.96 deviations are 14.9.
    const cost = region('Cost and error')
    await shows(cost, 'This private job costs each site ε = 1 ')
    await shows(cost, 'Each count will be within ±15.')
    const after = 'ε = 4, of which 7% is spent (ε = 1 in all). The rest pays for 12 questions at ε = 1.'
    await shows(
      cost,
      `at b is ε = 4, of which nothing is spent. It pays for 13 questions at ε = 1. After it: ${after}`,
    )
    await press(page, 'Ask the sites')
    await shows(card(page, 'noisy'), 'with noise, at ε = 1')
    expect(JSON.parse((await save(page, 'noisy', 'Save JSON')).text).privacy.epsilon).toBe(1)

    for (const each of [page, member.page]) await go(each, 'Budgets')
    for (const account of [card(page, 'b: patients'), member.page.getByRole('article')]) {
      await shows(account, after)
      expect(await account.getByRole('progressbar').evaluate(({ position }) => position)).toBeCloseTo(
        0.017205 / 0.232594,
        4,
      )
    }
    await shows(card(page, 'a: patients'), /ε = 3, of which 1\d% is spent/)
    await go(page, 'Ask a question')
    await fill({ Name: 'noisy' })
    await shows(cost, 'Asking again shows that, and costs nothing.')
  },
)
