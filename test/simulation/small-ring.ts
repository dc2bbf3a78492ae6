// For `vi.mock`: the sum key in a ring of degree 256, which is not secure but quick, and a pool with no threads.

export async function mock(original) {
  const real = await original()
  const small = Object.freeze({ ...real.sumParameters(), degree: 256 })
  return { ...real, sumParameters: () => small }
}

/** The modules whose tasks run on this thread, by their path in dist/. */
export const inline = {}

/** A task gets copies, and what it moves is gone for its caller, as on a thread. */
export async function mockPool(original) {
  const runInWorker = async (file, name, input, transfer = []) =>
    inline[file][name](structuredClone(input, { transfer }))
  return { ...(await original()), runInWorker }
}
