"""Run the stage that the rule names: read its products, call its function, and write the rest."""

from geoperm.stages.call import Call
from geoperm.stages.files import OnDisk, write_product
from geoperm.workflow.job import job

with job() as this:
    call = Call(**this.settings.pop("call"))
    products = {name: OnDisk(paths) for name, paths in vars(this.input).items()}
    made = call.run(products, this.settings, this.threads)
    for name in call.makes:
        write_product(made[name], getattr(this.output, name))
