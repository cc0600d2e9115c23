// Package games plays security games against a filter, to show what an attacker
// gets from it. docs/security.md gives the rules and the threat model.
package games
