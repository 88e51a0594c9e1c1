package store

import "cmp"

// roots gives the roots of the catalogue and of each bucket that can be read,
// and the first error.
func (s *snapshot) roots() (roots []span, err error) {
	catalogue, err := s.catalogue()
	if err != nil {
		return nil, err
	}
	roots = append(roots, catalogue)
	for _, b := range Buckets() {
		root, failed := s.table(b)
		if failed == nil && root.page == nil {
			failed = Damaged("its table %q is missing", b)
		}
		if err = cmp.Or(err, failed); failed == nil {
			roots = append(roots, root)
		}
	}
	return roots, err
}

// Check reads the structure of every page as of the last commit: that its rows
// are in place and in order, and that each block of the file has exactly one
// use, or is listed as free. It does not look into the values.
func (db *DB) Check() error {
	return Guard(func() (err error) {
		if db.mode&fresh != 0 {
			if err := db.readCommit(); err != nil {
				return err
			}
			db.snapshot = nil
		}
		c := census{snapshot: db.pages(), seen: newPageSet(db.meta.pages)}
		free, err := readFreelist(db.file, db.meta)
		if err != nil {
			return err
		}
		roots, err := c.roots()
		err = cmp.Or(err, c.claim(db.meta.freelist, free.blocks))
		for i := 0; i < len(roots) && err == nil; i++ {
			err = c.walk(roots[i])
		}
		if err != nil {
			return err
		}
		for _, id := range free.ids {
			if c.claim(id, 1) != nil {
				return errListedFree(id)
			}
		}
		for id := uint64(2); id < c.pages; id++ {
			if !c.seen.has(id) {
				return badPage(id, "is neither in use nor listed as free")
			}
		}
		return nil
	})
}

type census struct {
	*snapshot
	seen pageSet
}

func (c census) claim(first, blocks uint64) error {
	for id := first; id < first+blocks; id++ {
		if c.seen.has(id) {
			return badPage(id, "has two uses")
		}
		c.seen.add(id)
	}
	return nil
}

func (c census) walk(n span) error {
	if n.id() == 0 {
		return nil // it lies inside the catalogue
	}
	err := c.claim(n.id(), n.blocks())
	for i := 0; err == nil && !n.isLeaf() && i < n.count(); i++ {
		var child span
		if child, err = c.child(n, i); err == nil {
			err = c.walk(child)
		}
	}
	return err
}
