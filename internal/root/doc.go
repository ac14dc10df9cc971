// Package root finds the root of a name on the network, and decides whether to
// trust it.
//
// Opening a name goes in one direction: [Dial] the [Sources], [Find] a root among
// them that a [Judge] accepts, and compare it with what a [Memory] holds. The
// sources then go on to the walk.
package root
