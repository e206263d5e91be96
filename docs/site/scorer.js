// Sphinx's weights for search results, but with no bonus for being a class or a function. With it,
// a search for "CFL" would rank every name in "deCFLow" above the pages about the CFL limit.
var Scorer = {
  // Among equal matches, the manual comes before the source of the cases.
  score: ([page, , , , score]) => score + (page.startsWith("docs/") ? 1.5 : 0),
  objNameMatch: 20,
  objPartialMatch: 6,
  objPrio: {},
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
