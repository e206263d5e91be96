"""The parameter studies of Ayoub, Hamdouni and Razafindralandy (arXiv:2006.16930)."""
