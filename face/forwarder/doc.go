// Package forwarder connects a program to an NDN forwarder: NFD or ndnd.
//
// A producer calls [Run], which answers the forwarder's Interests with a
// [face.Handler] and keeps a set of prefixes registered, through restarts of the
// forwarder. A consumer needs only an address, which [Local] finds as the NDN
// tools do.
package forwarder
