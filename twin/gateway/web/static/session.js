// Signing in and out, and actions, which need it.

import { get, post } from "./api.js";
import { byId, toast, write } from "./dom.js";
import { sentence } from "./format.js";

export const session = { user: null, operator: false, demo: false, may_view: true };

export const mayOperate = (press) => session.operator || (session.demo && press.simulated);

/** Gives whether the twin answers and lets this browser look. */
export async function refreshSession() {
  try {
    Object.assign(session, await get("session"));
  } catch {
    return false;
  }
  write("account", session.user === null ? "Sign in" : `Sign out ${session.user}`);
  return session.may_view;
}

/** Asks for an action once with each of `bodies`, and says how it went. Gives whether the last was done. */
export async function act(press, action, ...bodies) {
  if (!mayOperate(press)) {
    return session.user === null ? askToSignIn() : toast("A viewer may only look; sign in as an operator", "warning");
  }
  let accepted = false;
  try {
    for (const body of bodies) {
      const { done, message } = await post(action, body, { press: press.name });
      toast(sentence(message), done ? "" : "warning");
      accepted = done;
    }
  } catch (error) {
    toast(sentence(error.message), "warning");
    refreshSession();
  }
  return accepted;
}

export function askToSignIn() {
  // Only TLS and loopback are secure contexts. Elsewhere a password would already be exposed when refused.
  byId("credentials").hidden = !isSecureContext;
  byId("in-clear").hidden = isSecureContext;
  write("refusal", "");
  byId("sign-in").showModal();
}

byId("cancel").onclick = () => byId("sign-in").close();
byId("sign-in").onclose = () => byId("credentials").reset();

byId("account").onclick = async () => {
  if (session.user === null) return askToSignIn();
  await post("sign-out").catch((error) => toast(sentence(error.message), "warning"));
  refreshSession();
};

byId("credentials").onsubmit = async (event) => {
  event.preventDefault();
  const { user, password } = event.target.elements;
  try {
    await post("sign-in", { name: user.value, password: password.value });
    await refreshSession();
    byId("sign-in").close();
  } catch (error) {
    write("refusal", sentence(error.message));
  }
};
