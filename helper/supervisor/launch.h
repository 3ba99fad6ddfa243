/*
 * Puts this process under a supervisor, before it executes the program. The supervisor is no parent
 * of it, so the program keeps its process id, and with that its signals, status and terminal. Under
 * Yama a parent could see every descendant, but it could not pass those three on faithfully.
 */
#pragma once

#include "helper/util/output.h"

/*
 * Returns why it cannot be done, and has then changed nothing; else an empty text. whole_tree
 * insists on the program's descendants too. arguments are those of the command line.
 */
struct text launch_supervisor(bool whole_tree, char **arguments);
