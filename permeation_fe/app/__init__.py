"""The page in the browser. It holds no physics: each number comes from the rest of the package.

What a user has done is plain data, which outlives a page:

    draft      a case as it is typed, with the `ranges` of its sliders and of its unknowns
    starters   a first draft for a record, and the stages' starts in a draft
    workspace  the files that were dropped, and the tests that they make up
    answers    a test's record, its evaluation and its model, as things to show
    job        a fit and its plan, in a process of their own

The `page` shows that with NiceGUI. On its left are the `sources` and the `form` of `field`s, and on
its right the `curve`, the `starts`, the `evaluation`, the `film`, the `fitting` and the `results`.
The `server` serves it, behind the `guard`.
"""
