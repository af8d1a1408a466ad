"""GNU Radio blocks of orbitdet."""
