"""One module a verb. The module's name is the verb, and its docstring is the verb's line in `--help`.

Each has `add_arguments(parser)`, and `run(args)`, which returns a `Report`. A verb that writes anything but the files
of --output, --plot and --checkpoint also has `check_outputs(args)`, which refuses a bad path before the work starts.
`args.warned` lists the warnings so far.
"""
