"""Exact branch and cut: confirms in rational arithmetic what HiGHS proposes, and gives the proof.

``confirmation`` is the way in, and ``refutations`` defines and checks the proofs. It imports ``models``,
``translators`` and the HiGHS driver.
"""
