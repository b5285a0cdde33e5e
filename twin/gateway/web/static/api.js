// Requests other than the live stream. Each throws an Error whose message is for the operator.

async function request(route, query, options) {
  const answer = await fetch(`api/${route}?${new URLSearchParams(query)}`, {
    ...options,
    signal: AbortSignal.timeout(12000),
  }).catch(() => {
    throw new Error("the twin does not answer");
  });
  if (!answer.ok) throw new Error(await answer.text());
  return answer.json();
}

export const get = (route, query = {}) => request(route, query);

export const post = (route, body = {}, query = {}) =>
  request(route, query, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
