// Fetches the live panel every 3 s, and says so on the page when Eupnea does not answer.
async function refresh() {
  let fresh = false;
  try {
    if (!document.hidden) {
      const answer = await fetch("/live", { signal: AbortSignal.timeout(8000) });
      if (answer.ok) document.getElementById("live").innerHTML = await answer.text();
      fresh = answer.ok;
    }
  } catch {
    // Shown as out of date below, and tried again.
  }
  document.getElementById("stale").hidden = fresh || document.hidden;
  setTimeout(refresh, 3000);
}
setTimeout(refresh, 3000);
