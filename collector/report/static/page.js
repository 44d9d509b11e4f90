// A link to a path opens its explanation.
document.addEventListener("click", (event) => {
  const link = event.target.closest('a[href^="#path-"]');
  if (link) document.getElementById(link.hash.slice(1)).open = true;
});
