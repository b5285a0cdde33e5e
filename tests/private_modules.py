"""A contract for import-linter, whose wildcards cannot match a leading underscore."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, output


class PrivateModules(Contract):
    """`a.b._c` may be imported from `a.b` and the packages inside it, and from nowhere else."""

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        breaches = []
        for module in sorted(graph.modules):
            owner, private, _ = module.rpartition("._")
            for importer in sorted(graph.find_modules_that_directly_import(module)) if private else ():
                if not f"{importer}.".startswith(f"{owner}."):
                    line = graph.get_import_details(importer=importer, imported=module)[0]["line_number"]
                    breaches.append(f"{importer} -> {module} (l.{line}): use what {owner} exports")
        return ContractCheck(kept=not breaches, metadata={"breaches": breaches})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for breach in check.metadata["breaches"]:
            output.print_error(breach, bold=False)
