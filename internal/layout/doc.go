// Package layout has only tests, of the repository as a whole: the direction
// of its imports, the links and commands of its documents, and that what was
// released stays.
package layout
