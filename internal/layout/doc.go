// Package layout has only tests, of the repository as a whole: the direction
// of its imports, and the links and commands of its documents.
package layout
